// Gives a damaged volume a sound tree and true accounts, in one checkpoint: until that is anchored nothing has changed,
// so it is safe to interrupt. Blocks that fail their checksums stay, for the caller to discard in ordinary operations.
import { Damage, unlessDamaged, verify } from '../../base/errors.js';
import { MAX_STORED_COUNT } from '../../base/layout.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { checkIndex, type Key, type KeyRange } from '../../index/check.js';
import { NodeDamage } from '../../index/node-loader.js';
import { spanOf } from '../../index/group.js';
import { isClass, isIndex, type Segment } from '../../log/segment.js';
import { countBits } from '../objects/bits.js';
import { savedBytesOf } from '../objects/block-map.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import type { Engine } from '../engine.js';
import { keyOf, Kind, kindOfKey, OBJECT_LIMIT, objectOfKey } from '../keys.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import type { PendingFrees } from '../objects/pending-frees.js';
import { isAside, SNAPSHOTS_KEY } from '../sharing/aside.js';
import { attach, type Recovery, resume } from '../commit/recovery.js';
import { decodeAside } from './aside-check.js';
import { mendReferences } from './references.js';
import { rebuildTree } from './repair-tree.js';

/** What every zone is taken to hold while nodes and cells are dropped, since its own count may be wrong. */
const UNCOUNTED_BYTES = 2 ** 50;
/** Half of the latest time that a run may hold. */
const MAX_WRITTEN_AT = MAX_STORED_COUNT / 2;

export function repairStore(recovery: Recovery, onSnapshotsLost = () => {}): void {
  const { engine } = recovery;
  const { frees, index, log, sharing } = engine;
  const committer = attach(recovery, { now: () => 0, commitIntervalMs: Infinity });
  resume(recovery);
  for (const segment of log.zones.segments) segment.liveBytes = UNCOUNTED_BYTES;

  const damaged: KeyRange[] = [];
  checkIndex(index, { onCell() {}, onDamage: (_node, keys) => damaged.push(keys) });
  const droppedLeaves = damaged.length === 0 ? 0 : rebuildTree(index);
  // It may have been only a branch that kept the records out of reach.
  if (droppedLeaves === 0) reload(frees);
  const { unsound, pendingFrees, hasSharing } = recount(engine);
  const lostFrees = frees.isReadable ? [] : [...frees.objects];
  if (unsound.length > 0 || !frees.isReadable) {
    for (const segment of log.zones.segments) segment.liveBytes = UNCOUNTED_BYTES;
    for (const key of frees.isReadable ? unsound : [...unsound, ...pendingFrees]) index.tree.delete(...key);
    reload(frees);
    recount(engine);
  }
  const lacksVersions = droppedLeaves > 0 && damaged.some(({ end }) => end[0] >= SNAPSHOTS_KEY);
  if (hasSharing || sharing.isActive) {
    mendSharing(engine, lacksVersions || unsound.some(([high]) => isAside(high)), onSnapshotsLost);
  }
  // Nothing says any more which blocks of these objects were freed, and a freed block must not come back.
  for (const object of lostFrees) frees.objects.delete(object);
  for (const object of lostFrees) frees.discard(object, 0, OBJECT_BLOCK_LIMIT);
  committer.checkpoint();
}

/** Without a version that was set aside, a snapshot would show a later one as its own. */
function mendSharing(engine: Engine, lacksVersions: boolean, onSnapshotsLost: () => void): void {
  const { list } = engine.sharing;
  const stopAtNode = (damage: Damage) => {
    if (damage instanceof NodeDamage) throw damage;
  };
  list.load(stopAtNode);
  const isLost = lacksVersions || !list.isReadable;
  if (isLost && list.count > 0) onSnapshotsLost();
  if (isLost || list.count === 0) list.removeAll();
  if (list.all.every(({ clock }) => clock !== list.restoring)) list.restoring = 0;
  list.unswept = 1;
  mendReferences(engine);
}

/** The tree is sound by now, so a node that cannot be read is no reason to give up the records. */
function reload(frees: PendingFrees): void {
  const damage = frees.load();
  if (damage instanceof NodeDamage) throw damage;
}

/** Sets the accounts from the tree. Chunks that make no sense are left out of them, and returned. */
function recount(engine: Engine): { unsound: Key[]; pendingFrees: Key[]; hasSharing: boolean } {
  const { counters, index, log, map, sharing } = engine;
  let hasSharing = false;
  const { zones } = log;
  const unsound: Key[] = [];
  const pendingFrees: Key[] = [];
  const mapped = new Chunk();
  for (const segment of zones.segments) segment.liveBytes = 0;
  const entry = new Entry();
  map.entryCount = map.savedBytes = 0;

  function claim(byteAddress: number, bytes: number): Segment {
    const segment = zones.atByte(byteAddress);
    const fits = log.isWritten(zones.startOf(segment) * BLOCK_BYTES, segment.liveBytes + bytes);
    const address = Math.floor(byteAddress / BLOCK_BYTES);
    verify(log.isWritten(byteAddress, bytes) && fits, `block ${address} is in use, but was never written`);
    segment.liveBytes += bytes;
    return segment;
  }

  function claimChunk(position: number, open: () => Chunk): boolean {
    const claimed: [Segment, number][] = [];
    let chunk: Chunk;
    try {
      chunk = open();
      verify(position < OBJECT_BLOCK_LIMIT / map.chunkBlocks, 'a chunk lies past the end');
      for (let bit = 0; bit < 32; bit++) {
        if (!chunk.has(bit)) continue;
        verify(bit < map.chunkBlocks, 'a chunk has too many positions');
        const { state, writtenAt, address, bytes } = chunk.read(bit, entry);
        verify(writtenAt < MAX_WRITTEN_AT, 'a block was written at an impossible time');
        // A pending free would pass over a block from the future.
        log.clock = Math.max(log.clock, writtenAt + 1);
        if (state !== State.Stored) continue;
        claimed.push([claim(address, bytes), bytes]);
        verify(isClass(zones.atByte(address).stream), 'a block lies outside the data zones');
      }
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      for (const [segment, bytes] of claimed) segment.liveBytes -= bytes;
      return false;
    }
    map.entryCount += countBits(chunk.bitmap & ~chunk.sharedBits);
    map.savedBytes += savedBytesOf(chunk);
    hasSharing ||= chunk.sharedBits !== 0;
    return true;
  }

  function claimAside(high: number, low: number, value: Buffer): boolean {
    hasSharing = true;
    const decode = () => ({ layer: decodeAside(engine, high, low, value) });
    const decoded = unlessDamaged(decode, () => {});
    if (decoded?.layer === undefined) return decoded !== undefined;
    return claimChunk(decoded.layer.start / map.chunkBlocks, () => sharing.layers.point(value, 0, value.length));
  }

  function claimPage(page: number, bytes: number): void {
    verify(isIndex(claim(page * BLOCK_BYTES, bytes).stream), `block ${page} of the index lies outside its zones`);
  }

  const { table } = index.parts;
  for (const { pages, nodes } of table.groups()) {
    for (const page of pages) claimPage(page, BLOCK_BYTES);
    for (const sector of nodes.flatMap((node) => node.sectors)) {
      claimPage(sector.page, spanOf(sector));
    }
  }
  index.tree.cellBytes = checkIndex(index, {
    onCell(high, low, value) {
      if (isAside(high)) return void (claimAside(high, low, value) || unsound.push([high, low]));
      const object = objectOfKey(high);
      if (high === keyOf(0, Kind.PendingFree)) pendingFrees.push([high, low]);
      const isStray = object > counters.lastObject && object > OBJECT_LIMIT / 2;
      if (isStray || (kindOfKey(high) === Kind.Chunk && !claimChunk(low, () => mapped.point(value, 0, value.length))))
        unsound.push([high, low]);
      else counters.lastObject = Math.max(counters.lastObject, object);
    },
    onDamage: (_node, _keys, message) => verify(false, message),
  });
  for (const segment of zones.dead) if (segment.liveBytes > 0) zones.dead.delete(segment);
  for (const segment of zones.segments) if (segment.writtenBlocks > 0) zones.touch(segment);
  return { unsound, pendingFrees, hasSharing };
}
