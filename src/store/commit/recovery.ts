// Makes a volume, or brings one back: the anchor, its checkpoint, then the runs after it. The tree is not read.
import { ByteReader } from '../../base/codec.js';
import { assert, Damage, unlessDamaged, UserError } from '../../base/errors.js';
import { DEFAULT_SHAPE, isValidShape, type TreeShape } from '../../index/shape.js';
import { ANCHOR_BYTES, type AnchorContents, HASH_KEY_BYTES, LostAnchor, readAnchor } from '../../log/anchor.js';
import { AnchorWriter } from '../../log/anchor-writer.js';
import { type CopyContents, findAnchorCopies, PatchedMedium, readCopy } from '../../log/copy-reader.js';
import { Journal } from '../../log/journal.js';
import { type JournalContents, readJournal } from '../../log/journal-reader.js';
import { Medium } from '../../log/medium.js';
import { ANCHOR_ZONES, type Segment } from '../../log/segment.js';
import { VOLUME_ID_BYTES } from '../../log/stamp.js';
import type { ZonedDevice } from '../../zns/device.js';
import { Budget, checkGeometry } from '../budget.js';
import { Committer, type CommitterOptions } from './committer.js';
import { Engine, type EngineOptions } from '../engine.js';
import { Journals } from './journals.js';

const TORN = 'the journal ends in blocks that cannot be read';
const ignore = () => {};

export interface FormatOptions extends Pick<EngineOptions, 'singleCopy'> {
  readonly random: (bytes: number) => Buffer;
  readonly shape?: Partial<TreeShape> | undefined;
}

export interface Recovery {
  readonly engine: Engine;
  readonly anchor: AnchorContents;
  readonly journal: JournalContents;
  readonly copy: CopyContents | undefined;
  /** What was damaged, and made up for by its second copy. */
  readonly mended: readonly string[];
  /** Set if the journal breaks off at damage that lies past all that was secured. The volume is sound without the rest. */
  readonly lostRuns: string | undefined;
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
  const keepsCopies = !options.singleCopy && Budget.ofNewVolume(device.geometry, shape).copies > 1;
  if (keepsCopies) engine.keepCopies();
  engine.log.resume();
  engine.index.tree.plant();
  const journal = new Journal(engine.log, { zones: [], mount: 0, nextSequence: 1 });
  const journals = new Journals(engine, journal, new AnchorWriter(engine.log, header), () => 0);
  if (keepsCopies) journals.startCopy();
  new Committer(engine, journals, { now: () => 0, commitIntervalMs: Infinity }).checkpoint();
}

/** Writes nothing. If the journal is damaged, the state is that of the last run before the damage. */
export function recover(medium: Medium, options: EngineOptions, anchor = readAnchor(medium)): Recovery {
  let engine!: Engine;
  const copy = anchor.copy && readCopy(medium, anchor, anchor.copy);
  const vouched = { ...anchor, sealed: Math.max(anchor.sealed, copy?.secured ?? 0) };
  const readFrom = (source: Medium) =>
    readJournal(source, vouched, {
      startOver: () => (engine = new Engine(medium, anchor.header, options)),
      takeSlice: (slice) => engine.index.replaySlice(new ByteReader(slice)),
      takeRun: (payload) => engine.replay(new ByteReader(payload), anchor.version),
    });
  const plain = copy ? unlessDamaged(() => readFrom(medium), ignore) : readFrom(medium);
  const patched = anchor.copy && (!plain || plain.damage) ? new PatchedMedium(medium, anchor, anchor.copy) : undefined;
  const journal = patched ? readFrom(patched) : plain!;

  engine.log.zones.pairTwins();
  if (copy) engine.keepCopies();
  // A commit cannot count its own bytes.
  medium.countEarlier('journalBytes', journal.lastCommitBytes + (copy ? uncountedBytes(copy, journal) : 0));
  medium.countEarlier('otherBytes', journal.tornBytes + (journal.endsInCheckpoint ? ANCHOR_BYTES : 0));
  engine.frees.load();
  engine.sharing.list.load(engine.onDamage);

  const hasAllSecured = copy?.isHarmed === false && journal.reachedSequence >= Math.max(1, vouched.sealed);
  const damage = (hasAllSecured ? undefined : journal.damage) ?? damagedTail(engine, journal);
  return {
    engine,
    anchor,
    journal: { ...journal, damage, isHarmed: patched !== undefined },
    copy,
    mended: describeMended(medium, patched ? [] : journal.mendedBlocks, patched?.patchedBlocks ?? [], copy),
    lostRuns:
      damage === undefined ? (journal.damage ?? (patched && journal.tornBytes > 0 ? TORN : undefined)) : undefined,
  };
}

function uncountedBytes(copy: CopyContents, { endsAtAnchor, reachedSequence, runCount }: JournalContents): number {
  if (endsAtAnchor && runCount === 0) return copy.bytes;
  return endsAtAnchor || copy.secured >= reachedSequence ? copy.lastRunBytes : 0;
}

function describeMended(medium: Medium, blocks: readonly number[], patched: number[], copy?: CopyContents): string[] {
  const zones = new Set(patched.map((address) => Math.floor(address / medium.geometry.zoneSizeBlocks)));
  return [
    ...blocks.map((address) => `block ${address} of the checkpoint is damaged; its copy is not`),
    ...[...zones].map((zone) => `the journal in zone ${zone} is damaged; its copy is not`),
    ...(copy?.isHarmed ? ['the second copy of the journal is damaged'] : []),
  ];
}

/** Zones are reset only after a flush. So if one that is still in use here is gone, the rejected tail was not torn. */
function damagedTail({ log }: Engine, { damage, tornBytes }: JournalContents): string | undefined {
  const wasReset = ({ zone, liveBytes, writtenBlocks }: Segment) => {
    const report = log.medium.device.report(zone);
    return liveBytes > 0 && report.state !== 'offline' && report.writtenBlocks < writtenBlocks;
  };
  const isCutShort = tornBytes > 0 || damage !== undefined;
  return isCutShort && log.zones.segments.some(wasReset) ? 'the last journal run is damaged' : undefined;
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

/** What the user should hear of. */
export function noticesOf({ journal, lostRuns, mended }: Recovery): string[] {
  const lost = `${lostRuns}; the last seconds before the volume stopped may be lost, fsynced changes too`;
  const torn =
    'the last commit is incomplete, and was dropped; unless a power cut, a kill or a failed write stopped the volume, that is damage';
  return [...mended, ...(lostRuns === undefined ? [] : [lost]), ...(!lostRuns && journal.tornBytes > 0 ? [torn] : [])];
}

/** As `recover`, but where the anchor is lost it goes by the newest copy of one that leads anywhere. */
export function recoverOrSearch(medium: Medium, options: EngineOptions): Recovery {
  try {
    return recover(medium, options);
  } catch (error) {
    for (const anchor of error instanceof LostAnchor ? findAnchorCopies(medium) : []) {
      const recovery = unlessDamaged(() => recover(medium, options, anchor), ignore);
      if (recovery) return { ...recovery, mended: ['both copies of the volume header are lost', ...recovery.mended] };
    }
    throw error;
  }
}

/** Finishes the zone accounts, which is all that a read-only volume needs, and returns the means to commit. */
export function attach({ engine, anchor, copy, journal }: Recovery, options: CommitterOptions): Committer {
  const { log } = engine;
  const anchorWriter = new AnchorWriter(log, anchor.header, anchor);
  const journals = new Journals(engine, new Journal(log, journal), anchorWriter, options.now);
  if (copy) journals.startCopy(copy);
  log.countUncommitted();
  if (copy) log.twins.survey();
  return new Committer(engine, journals, options);
}

/** Makes the device ready for a new mount. A checkpoint must follow, which leaves behind any tail that was rejected. */
export function resume({ engine, anchor, copy, journal }: Recovery): void {
  const { log } = engine;
  const hasCopy = copy === undefined || journal.endsAtAnchor || copy.secured >= journal.reachedSequence;
  // After a kill, what was just read may not be durable yet.
  log.medium.device.flush();
  log.resume(!hasCopy || anchor.zones.length < ANCHOR_ZONES);
  if (log.zones.freeCount < engine.levels.commit) log.resetReleased();
}
