// A checkpoint in steps counts for nothing until it is anchored, so the runs among its frames must stand by themselves.
import { expect, it, vi } from 'vitest';
import { Random } from '../../src/base/random.js';
import { readAnchor } from '../../src/log/anchor.js';
import { Frame } from '../../src/log/frame.js';
import { Medium } from '../../src/log/medium.js';
import { stamp } from '../../src/log/stamp.js';
import { checkJournals } from '../../src/store/copies/compare.js';
import { Store } from '../../src/store/store.js';
import { destroy } from '../crash/damage.js';
import { BLOCK, geometryOf, Rig } from './fixture.js';
import {
  collectAll,
  committerOf,
  journalZoneOf,
  lastBlockOf,
  recoveryOf,
  takeZones,
  useUpZones,
  zero,
} from './probes.js';

const ZONE_BLOCKS = 8;
const NOTES = 2;

/** A volume whose state takes a checkpoint several steps, and a row of cells to tell how far it has come. */
class LargeState extends Rig {
  notes = 0;

  constructor({ sliceBytes = 2000, cells = 150, ...options } = {}) {
    const index = { sliceBytes, bufferBytes: 2 ** 20, nodeBudgetBytes: 2 ** 20 };
    super({ geometry: geometryOf(256, ZONE_BLOCKS), shape: {}, cacheBytes: 2 ** 20, index, ...options });
    const random = new Random(1);
    this.newObject();
    // Splits write the first values to images. The second ones stay records, which a checkpoint holds.
    for (let put = 0; put < 2 * cells; put++) this.change((store) => store.put(1, 1, put % cells, random.bytes(400)));
    this.remount();
    this.committer = committerOf(this);
  }

  note() {
    this.change((store) => store.put(1, NOTES, this.notes++, Buffer.from('note')));
  }

  commitNote() {
    this.note();
    this.store.commit();
  }

  /** How many notes a mount would find if the power went now, and `harm` were done. */
  notesAfterCut(harm?) {
    const device = this.device.clone();
    device.loseUnflushed();
    harm?.(device);
    let notes = 0;
    Store.open(device, { ...this.options, readOnly: true }).scan(1, NOTES, 0, () => ++notes > 0);
    return notes;
  }

  get anchored() {
    return readAnchor(new Medium(this.device)).checkpoint.sequence;
  }
}

it.each([500, 35_000])('loses no commit, wherever in a zone it begins, with slices of %i bytes', (sliceBytes) => {
  const rig = new LargeState({ singleCopy: true, sliceBytes, shape: { nodeBytes: 2048, groupBytes: 16_384 } });
  const { committer } = rig;
  for (let offset = 0; offset < ZONE_BLOCKS; offset++) {
    const endOffset = () => committer.journals.main.writtenRanges().at(-1).toOffset;
    while (endOffset() !== offset) rig.commitNote();
    const before = rig.anchored;
    rig.note();
    committer.beginCheckpoint();
    expect(committer.hasCheckpointStep).toBe(true);
    // A commit may come before any other step.
    committer.release();
    while (rig.anchored === before) {
      const { writtenBytes } = rig.device;
      rig.commitNote();
      // A step, a run, the last frame and the anchor.
      expect((rig.device.writtenBytes - writtenBytes) / BLOCK).toBeLessThanOrEqual(ZONE_BLOCKS + 5);
      expect(rig.notesAfterCut()).toBe(rig.notes);
    }
    expect(recoveryOf(rig).journal.endsAtAnchor).toBe(true);
  }
  rig.check();
});

it('keeps the commits before a step, though any zone of the journal is lost after it', () => {
  const rig = new LargeState();
  const { committer } = rig;
  const expectSecured = () => {
    for (const zone of recoveryOf(rig).journal.zones.slice(-3)) {
      expect(rig.notesAfterCut((device) => destroy(device, zone, 'zeroed'))).toBe(rig.notes);
    }
  };
  rig.commitNote();
  committer.beginCheckpoint();
  expect(committer.hasCheckpointStep).toBe(true);
  while (committer.hasCheckpointStep) {
    expectSecured();
    rig.note();
    rig.store.commit();
    if (committer.hasCheckpointStep) committer.stepCheckpoint();
  }
  rig.store.commit();
  expect([recoveryOf(rig).journal.endsAtAnchor, rig.store.engine.log.zones.dead.size]).toEqual([true, 0]);
});

it('gives up the dead zones first, since its steps need room', () => {
  const rig = new LargeState();
  const { zones } = rig.store.engine.log;
  useUpZones(rig, zones.freeCount - 2);
  rig.committer.beginCheckpoint();
  expect([rig.committer.hasCheckpointStep, zones.dead.size]).toEqual([true, 0]);
});

it.each([
  ['the volume is left idle', (rig) => (rig.idle(), (rig.timeMs += 5000), rig.idle())],
  ['the volume is closed', ({ store }) => store.close()],
  ['a collection is asked for', collectAll],
  ['the next is due', ({ committer }) => committer.beginCheckpoint()],
])('is finished if %s, and gives back the zones before it', (_name, finish) => {
  const rig = new LargeState({ singleCopy: true });
  const before = rig.anchored;
  rig.committer.beginCheckpoint();
  expect(rig.committer.canFreeJournal).toBe(true);
  finish(rig);
  expect(rig.anchored).toBeGreaterThan(before);
  const { writes } = rig.store.stats();
  const { endsAtAnchor, zones } = recoveryOf(rig).journal;
  expect(endsAtAnchor).toBe(true);
  expect(rig.store.zones().filter(({ stream }) => stream === 'journal').length).toBeLessThanOrEqual(zones.length + 1);
  rig.open({ readOnly: true });
  expect(rig.store.stats().writes).toEqual(writes);
});

it('does not start over because of its own copies, and is not due again until runs outweigh it', () => {
  const rig = new LargeState({ cells: 400 });
  const { counters } = rig.store.engine;
  const checkpoints = counters.checkpoints;
  rig.committer.beginCheckpoint();
  for (let commits = 0; commits < 30; commits++) rig.commitNote();
  expect([counters.checkpoints - checkpoints, rig.committer.hasCheckpointStep]).toEqual([1, false]);
});

it('is made in one piece where that spares many copies', () => {
  const rig = new LargeState();
  const random = new Random(2);
  while (rig.committer.journals.waitingBytes < rig.store.engine.index.checkpointBytes / 3) {
    rig.change((store) => store.put(1, 1, 0, random.bytes(2000)));
    rig.store.commit();
  }
  rig.committer.beginCheckpoint();
  expect(recoveryOf(rig).journal.endsAtAnchor).toBe(true);
});

it('is made in one piece where the copies that wait would find no room', () => {
  const rig = new LargeState();
  const { engine } = rig.store;
  while (rig.committer.journals.waitingBytes <= engine.budget.runBytes) {
    rig.change((store) => store.put(1, 1, 0, Buffer.alloc(2000, 1 + rig.notes++)));
    rig.store.commit();
  }
  takeZones(rig, engine.levels.commit);
  rig.committer.beginCheckpoint();
  expect(recoveryOf(rig).journal.endsAtAnchor).toBe(true);
});

it('does not believe a frame that an earlier one of the same mount left in its place', () => {
  const rig = new LargeState({ singleCopy: true });
  rig.note();
  collectAll(rig);
  const { checkpoint, header } = recoveryOf(rig).anchor;
  const makeStale = (frame) => {
    Frame.sequence.write(frame.fill(0, Frame.byteLength), 0, checkpoint.sequence - 1);
    stamp(frame, header.volumeId, checkpoint.address);
  };
  expect(rig.notesAfterCut((device) => device.corrupt(checkpoint.address, makeStale))).toBe(1);
});

it('is passed over, though a block of it is damaged, while it has no anchor', () => {
  const rig = new LargeState({ singleCopy: true });
  rig.committer.beginCheckpoint();
  const [{ segment, fromOffset }] = rig.committer.journals.main.writtenRanges();
  rig.commitNote();
  expect(rig.notesAfterCut((device) => device.corrupt(segment.zone * ZONE_BLOCKS + fromOffset, zero))).toBe(1);
});

it('keeps all its zones for a repair, if a run among its frames is damaged', () => {
  const rig = new LargeState({ singleCopy: true });
  rig.committer.beginCheckpoint();
  rig.commitNote();
  const run = lastBlockOf(rig, journalZoneOf(rig));
  while (!recoveryOf(rig).journal.endsAtAnchor) rig.commitNote();
  const { zones } = recoveryOf(rig).journal;
  rig.device.corrupt(run, zero);
  expect(recoveryOf(rig).journal).toMatchObject({ zones, damage: expect.stringMatching(/^journal run .* is damaged/) });
});

it('leaves the next commit its single flush', () => {
  const rig = new LargeState({ singleCopy: true });
  collectAll(rig);
  const { flush } = rig.device.counts;
  rig.commitNote();
  expect(rig.device.counts.flush).toBe(flush + 1);
});

it("is made in new zones if the journal's wears out", () => {
  const rig = new LargeState({ singleCopy: true });
  rig.device.breakZone(recoveryOf(rig).journal.zones.at(-1), 'read-only');
  rig.commitNote();
  expect(rig.notesAfterCut()).toBe(1);
});

it('is not made for want of zones where it would only take the place of the last', () => {
  const rig = new LargeState({ singleCopy: true });
  expect([rig.committer.journals.filledCount > 0, rig.committer.canFreeJournal]).toEqual([true, false]);
});

it('has each of its blocks read by a scrub', () => {
  const rig = new LargeState({ cells: 40 });
  const { journals } = rig.committer;
  const { anchor, journal } = recoveryOf(rig);
  const read = vi.spyOn(rig.device, 'read');
  for (const steps = checkJournals(rig.store.engine.log, journals); !steps.next().done;);
  const blocks = read.mock.calls.filter(([address]) => journal.zones.includes(Math.floor(address / ZONE_BLOCKS)));
  expect([blocks[0][0], blocks.length * BLOCK]).toEqual([anchor.checkpoint.address, journal.lastCommitBytes]);
});

it('is made at a mount whose journal ends in a zone that takes no more', () => {
  const rig = new LargeState({ singleCopy: true });
  for (let commits = 0; commits < ZONE_BLOCKS; commits++) {
    rig.commitNote();
    const device = rig.device.clone();
    device.loseUnflushed();
    device.finish(recoveryOf(rig).journal.zones.at(-1));
    Store.open(device, rig.options).close();
    expect(recoveryOf({ device }).journal.damage).toBeUndefined();
  }
});
