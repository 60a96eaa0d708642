// Two faults in a row, and other cases that the simulator seldom or never draws.
import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Stream } from '../../src/log/segment.js';
import { Store } from '../../src/store/store.js';
import { destroy } from '../crash/damage.js';
import { geometryOf, Rig } from './fixture.js';
import { journalZoneOf, stopAt } from './probes.js';

/** Killed at the flush of a commit that gives up the zone of the old bytes. */
function killedWhileReleasing(options) {
  const rig = new Rig({ placement: 'nosep', ...options });
  rig.write(rig.newObject(), 0, 1, 15);
  rig.remount();
  rig.write(1, 0, 2, 15);
  rig.timeMs += 5000;
  stopAt(
    rig,
    (command) => command === 'flush',
    () => rig.store.commit(),
  );
  rig.device.restart();
  return rig;
}

it.each([
  ['the power', { singleCopy: true }, ({ device }, random) => device.powerCut(random)],
  ['the journal', {}, (rig, _, zone) => (rig.device.restart(), destroy(rig.device, zone, 'zeroed'))],
])('has the old or the new bytes if %s goes during the mount after a kill', (_name, options, harm) => {
  const rig = killedWhileReleasing(options);
  const [killed, zone] = [rig.device, journalZoneOf(rig)];
  for (let commands = 0, isCut = true; isCut; commands++) {
    for (let seed = 0; seed < (options.singleCopy && commands < 3 ? 12 : 1); seed++) {
      let left = commands;
      rig.device = killed.clone();
      isCut = stopAt(
        rig,
        () => left-- === 0,
        () => rig.open(),
      );
      harm(rig, new Random(seed), zone);
      rig.open();
      expect([1, 2]).toContain(rig.read(1, 14));
      rig.check();
    }
  }
});

it('leaves the old volume or none, wherever the power goes while a new one is made', () => {
  const rig = new Rig({ placement: 'nosep' });
  rig.write(rig.newObject(), 0, 1, 40);
  rig.store.close();
  const old = rig.device;
  for (let commands = 0; commands < 8; commands++) {
    for (let seed = 0; seed < 6; seed++) {
      const random = new Random(100 + seed);
      let left = commands;
      rig.device = old.clone();
      stopAt(
        rig,
        () => left-- === 0,
        () => Store.format(rig.device, { random: (bytes) => random.bytes(bytes), shape: rig.store.engine.header }),
      );
      rig.device.powerCut(random);
      try {
        rig.open({ readOnly: true });
      } catch (error) {
        expect(error.message).toMatch(/no varve volume/);
        continue;
      }
      rig.check();
    }
  }
});

it.each(['commit', 'postCommit', 'close'])('a %s whose journal zone has worn out is durable all the same', (how) => {
  const rig = new Rig();
  rig.write(rig.newObject(), 0, 1);
  rig.device.breakZone(journalZoneOf(rig), 'read-only');
  expect(rig.store[how]()).toBeUndefined();
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
});

it('commits and secures at once when the clock has been set back', () => {
  const rig = new Rig({ geometry: geometryOf(64, 64) });
  rig.timeMs = 1e9;
  rig.remount();
  rig.write(rig.newObject(), 0, 1);
  rig.timeMs = 0;
  rig.idle();
  destroy(rig.device, journalZoneOf(rig), 'zeroed');
  rig.crash();
  expect(rig.read(1, 0)).toBe(1);
});

it.each([150, 100_000])('loses no commit with the anchor of a checkpoint in slices of %i bytes', (sliceBytes) => {
  const rig = new Rig({ singleCopy: true, geometry: geometryOf(48, 128), index: { sliceBytes } });
  rig.write(rig.newObject(), 0, 1, 600);
  rig.remount();
  rig.write(1, 0, 2);
  rig.store.close();
  rig.store.reopen();
  const ends = [0, 1].map((zone) => zone * 128 + rig.device.report(zone).writtenBlocks - 1);
  rig.write(1, 1, 3);
  rig.store.commit();
  for (const address of ends) rig.device.corrupt(address, (block) => block.fill(0));
  rig.crash();
  expect([rig.read(1, 0), rig.read(1, 1)]).toEqual([2, 3]);
  rig.check();
});

it('frees the zones before a checkpoint at once, those of the copy too', () => {
  const rig = new Rig({ geometry: geometryOf(96, 8) });
  rig.newObject();
  for (let round = 0; round < 40; round++) {
    rig.write(1, 0, 1);
    rig.store.close();
    rig.store.reopen();
    const { released, segments } = rig.store.engine.log.zones;
    expect(released).toEqual([]);
    expect(segments.filter(({ stream }) => stream === Stream.Journal).length).toBeLessThanOrEqual(5);
  }
});

it('knows the second copy of each zone of the index after a mount', () => {
  const rig = new Rig();
  rig.write(rig.newObject(), 0, 1, 300);
  rig.remount({ readOnly: true });
  const twins = rig.store.engine.log.zones.segments.filter(({ stream }) => stream === Stream.Twin);
  expect(twins.length).toBeGreaterThan(0);
  for (const segment of twins) expect(segment.twin?.twin === segment).toBe(true);
});
