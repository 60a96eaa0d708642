// Makes a volume, or brings one back: the anchor, its checkpoint, then the runs after it. The tree is not read.
import { ByteReader } from '../../base/codec.js';
import { assert, Damage, UserError } from '../../base/errors.js';
import { DEFAULT_SHAPE, isValidShape, type TreeShape } from '../../index/shape.js';
import { ANCHOR_BYTES, type AnchorContents, AnchorWriter, HASH_KEY_BYTES, readAnchor } from '../../log/anchor.js';
import { Journal } from '../../log/journal.js';
import { type JournalContents, readJournal } from '../../log/journal-reader.js';
import { Medium } from '../../log/medium.js';
import type { Segment } from '../../log/segment.js';
import { VOLUME_ID_BYTES } from '../../log/stamp.js';
import type { ZonedDevice } from '../../zns/device.js';
import { checkGeometry } from '../budget.js';
import { Committer, type CommitterOptions } from './committer.js';
import { Engine, type EngineOptions } from '../engine.js';

export interface FormatOptions {
  readonly random: (bytes: number) => Buffer;
  readonly shape?: Partial<TreeShape> | undefined;
}

export interface Recovery {
  readonly engine: Engine;
  readonly anchor: AnchorContents;
  readonly journal: JournalContents;
}

export function format(device: ZonedDevice, options: FormatOptions): void {
  const shape = { ...DEFAULT_SHAPE, ...options.shape };
  assert(isValidShape(shape), 'the tree has a valid shape');
  checkGeometry(device.geometry, shape);
  const header = { volumeId: options.random(VOLUME_ID_BYTES), hashKey: options.random(HASH_KEY_BYTES), ...shape };
  const engine = new Engine(new Medium(device), header, { cacheBytes: 0 });
  // The anchors go first, so that an interrupted mkfs leaves no volume rather than a broken one.
  for (const zone of [0, 1]) if (device.report(zone).state !== 'empty') device.reset(zone);
  device.flush();
  engine.log.resume();
  engine.index.tree.plant();
  const journal = new Journal(engine.log, { zones: [], mount: 0, nextSequence: 1 });
  const anchor = new AnchorWriter(engine.log.medium, { header, zone: 0, intact: true });
  new Committer(engine, journal, anchor, { now: () => 0, commitIntervalMs: Infinity }).checkpoint();
}

/** Writes nothing. If the journal is damaged, the state is that of the last run before the damage. */
export function recover(medium: Medium, options: EngineOptions, anchor = readAnchor(medium)): Recovery {
  let engine!: Engine;
  const journal = readJournal(medium, anchor, {
    startOver: () => (engine = new Engine(medium, anchor.header, options)),
    takeSlice: (slice) => engine.index.replaySlice(new ByteReader(slice)),
    takeRun: (payload) => engine.replay(new ByteReader(payload), anchor.version),
  });
  // A commit cannot count its own bytes.
  medium.countEarlier('journalBytes', journal.lastCommitBytes);
  medium.countEarlier('otherBytes', journal.tornBytes + (journal.endsInCheckpoint ? ANCHOR_BYTES : 0));
  engine.frees.load();
  return { engine, anchor, journal: { ...journal, damage: journal.damage ?? damagedTail(engine, journal) } };
}

/** Zones are reset only after a flush. So if one that is still in use here is gone, the rejected tail was not torn. */
function damagedTail({ log }: Engine, { tornBytes }: JournalContents): string | undefined {
  const wasReset = ({ zone, liveBytes, writtenBlocks }: Segment) => {
    const report = log.medium.device.report(zone);
    return liveBytes > 0 && report.state !== 'offline' && report.writtenBlocks < writtenBlocks;
  };
  return tornBytes > 0 && log.zones.segments.some(wasReset) ? 'the last journal run is damaged' : undefined;
}

/** As `recover`, but refuses a volume that needs repair. */
export function recoverOrRefuse(device: ZonedDevice, options: EngineOptions): Recovery {
  try {
    const recovery = recover(new Medium(device), options);
    if (recovery.journal.damage !== undefined) throw new Damage(recovery.journal.damage);
    return recovery;
  } catch (error) {
    throw error instanceof Damage ? new UserError(`${error.message}; run \`varve fsck --repair\` on it`) : error;
  }
}

/** Finishes the zone accounts, which is all that a read-only volume needs, and returns the means to commit. */
export function attach({ engine, anchor, journal }: Recovery, options: CommitterOptions): Committer {
  const { log } = engine;
  const committer = new Committer(engine, new Journal(log, journal), new AnchorWriter(log.medium, anchor), options);
  log.countUncommitted();
  return committer;
}

/** Starts a new mount. Its checkpoint leaves behind any tail that recovery rejected. */
export function beginWriting({ log }: Engine, committer: Committer): void {
  // After a kill, what was just read may not be durable yet.
  log.medium.device.flush();
  log.resume();
  committer.checkpoint();
}
