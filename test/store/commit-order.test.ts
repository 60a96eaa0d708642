// What must be durable before what. A power cut shows a missing flush only now and then, so these watch the commands.
import { expect, it, onTestFinished, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { Journal } from '../../src/log/journal.js';
import { JournalCopy } from '../../src/log/journal-copy.js';
import { Medium } from '../../src/log/medium.js';
import { Stream } from '../../src/log/segment.js';
import { recover } from '../../src/store/commit/recovery.js';
import { geometryOf, Rig } from './fixture.js';
import { Ledger } from './ledger.js';

it.each([
  ['in one piece', 100_000],
  ['in steps', 500],
])('flushes the journal and its copy before an anchor or a reset, with checkpoints %s', (_name, sliceBytes) => {
  const rig = new Rig({ geometry: geometryOf(200, 8), placement: 'nosep', index: { sliceBytes } });
  const { device, store } = rig;
  const { counters, index, log } = store.engine;
  const random = new Random(1);
  rig.write(rig.newObject(), 0, 1, 200);
  for (let cell = 0; cell < 400; cell++) rig.change(() => store.put(1, 1, cell, random.bytes(200)));
  let [isUnflushed, isChecked, resets, slices] = [false, false, 0, 0];
  device.onCommand = (command, zone) => {
    const stream = log.zones.segments[zone]?.stream;
    if (command === 'flush') isUnflushed = isChecked = false;
    else if (command === 'write' && stream === Stream.Journal) isUnflushed = true;
    else if (command === 'reset' || stream === Stream.Anchor) expect(isUnflushed).toBe(false);
    if (command !== 'reset' || stream === Stream.Anchor || isChecked) return;
    const { copy, journal } = recover(new Medium(device), { cacheBytes: 0 });
    expect([journal.damage, copy.isHarmed]).toEqual([undefined, false]);
    expect(journal.endsAtAnchor || copy.secured >= journal.reachedSequence).toBe(true);
    expect(journal.zones.concat(copy.zones)).not.toContain(zone);
    isChecked = true;
    resets++;
  };
  const checkpoints = counters.checkpoints;
  for (let round = 0; round < 60; round++) {
    rig.write(1, 7 * random.below(28), 2, 4);
    rig.timeMs += random.pick([0, 0, 1000, 5000]);
    if (random.chance(0.3)) store.step();
    if (index.hasSlices) slices++;
    if (round % 15 === 0 && !index.hasSlices) {
      rig.timeMs += 5000;
      rig.idle();
      index.runEntries = Infinity;
    }
    store[random.pick(['commit', 'postCommit'])]();
    expect(store.zones().filter(({ stream }) => stream === 'journal').length).toBeLessThan(32);
  }
  store.close();
  expect([resets > 5, counters.checkpoints > checkpoints + 1, slices > 0]).toEqual([true, true, sliceBytes < 1000]);
  rig.check();
});

it('writes no run beside unflushed frames, and leaves nothing unflushed at the close', () => {
  const rig = new Rig({ geometry: geometryOf(200, 8), placement: 'nosep', index: { sliceBytes: 500 } });
  const { device, store } = rig;
  const random = new Random(2);
  rig.write(rig.newObject(), 0, 1, 200);
  for (let cell = 0; cell < 400; cell++) rig.change(() => store.put(1, 1, cell, random.bytes(200)));
  let [unflushed, lastCommand] = [undefined, undefined];
  const sequences = new Set();
  device.onCommand = (command) => void ((lastCommand = command) === 'flush' && (unflushed = undefined));
  for (const method of ['appendRun', 'appendSpread', 'endSpread']) {
    const original = Journal.prototype[method];
    const spy = vi.spyOn(Journal.prototype, method).mockImplementation(function (bytes) {
      // Only the first copy tells another of its frames.
      if (!this.onFrame) return original.call(this, bytes);
      if (unflushed) sequences.add(`${unflushed}, ${method}`);
      original.call(this, bytes);
      unflushed = method;
    });
    onTestFinished(() => spy.mockRestore());
  }
  rig.timeMs += 5000;
  rig.idle();
  rig.write(1, 100, 2, 4);
  store.engine.index.runEntries = Infinity;
  let stepped = 0;
  for (let round = 0; round < 20; round++) {
    rig.write(1, 7 * random.below(28), 2, 4);
    stepped += Number(store.engine.index.hasSlices);
    store.commit();
  }
  expect(stepped).toBeGreaterThan(0);
  rig.write(1, 0, 3, 4);
  store.close();
  expect([...sequences].sort()).toEqual(['appendSpread, appendSpread', 'appendSpread, endSpread']);
  expect(lastCommand).toBe('flush');
});

it('keeps no more than a few MiB of runs waiting for their copy, though no time passes', () => {
  const rig = new Ledger({ geometry: geometryOf(64, 1024), cacheBytes: MIB });
  Object.assign(rig.store.engine.budget, { journalBytes: Infinity });
  const add = vi.spyOn(JournalCopy.prototype, 'add');
  rig.sync();
  const [copy] = add.mock.contexts;
  add.mockRestore();
  let mostBytes = 0;
  for (let block = 0; block < 3000; block++) {
    rig.putNoise(2 * block, 1, 3000);
    rig.store.commit();
    mostBytes = Math.max(mostBytes, copy.waitingBytes);
  }
  expect(Math.round(mostBytes / MIB)).toBe(4);
});
