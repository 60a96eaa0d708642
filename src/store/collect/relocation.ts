// Copies the live blocks out of one data zone, a few at a time. Summaries say whom to ask, the index says what is
// live, and a scan of the index stands in for what the summaries miss.
import { checksum } from '../../base/checksum.js';
import { Damage, unlessDamaged } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { NodeDamage } from '../../index/node-loader.js';
import type { Segment } from '../../log/segment.js';
import { Owner, ownerOffset, summaryOffset } from '../../log/summary.js';
import { Chunk, LOST, MapEntry } from '../objects/chunk.js';
import type { Engine } from '../engine.js';
import { Kind, kindOfKey, OBJECT_LIMIT, objectOfKey } from '../keys.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';

/** The blocks looked at in one step, and read at once. */
export const STEP_BLOCKS = 32;
const SCAN_STEP_CELLS = 512;

/** Blocks up to `readEnd` may be read along with the one at `address`. */
type OwnerVisitor = (object: number, block: number, address: number, readEnd: number) => void;

export class Relocation {
  readonly #engine: Engine;
  readonly #summary = Buffer.alloc(BLOCK_BYTES);
  readonly #window = Buffer.allocUnsafeSlow(STEP_BLOCKS * BLOCK_BYTES);
  readonly #slots = Array.from({ length: STEP_BLOCKS }, (_, slot) =>
    this.#window.subarray(slot * BLOCK_BYTES, (slot + 1) * BLOCK_BYTES),
  );
  /** The addresses that the window holds. */
  #windowStart = 0;
  #windowEnd = 0;
  /** A damaged branch hides leaves that a repair can still save, and the blocks that they name. */
  #metDamagedBranch = false;
  /** In any zone so far. */
  #hasMetDamagedBranch = false;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** The caller stops as soon as nothing in the zone is live. */
  *empty(segment: Segment): Generator<void> {
    const { levels, log } = this.#engine;
    const mustSucceed = this.#hasMetDamagedBranch || log.zones.freeCount < levels.index;
    this.#metDamagedBranch = false;
    this.#windowEnd = 0;
    if (mustSucceed && (yield* this.#isPinned(segment))) return;
    yield* this.#followSummaries(segment, this.#moveIfLive.bind(this));
    yield* this.#scanIndex(segment);
    if (this.#metDamagedBranch || segment.liveBytes === 0) return;
    // What is left belonged to leaves that are lost for good.
    log.zones.release(log.zones.startOf(segment), segment.liveBytes);
  }

  /** Whether a damaged branch may hide live blocks of the zone. Copying the others would use zones and free none. */
  *#isPinned(segment: Segment): Generator<void, boolean> {
    let foundBytes = 0;
    yield* this.#followSummaries(segment, (object, block, address) => {
      if (this.#chunkNaming(object, block, address)) foundBytes += BLOCK_BYTES;
    });
    return this.#metDamagedBranch && foundBytes < segment.liveBytes;
  }

  *#followSummaries(segment: Segment, visit: OwnerVisitor): Generator<void> {
    const { log, onDamage } = this.#engine;
    const start = log.zones.startOf(segment);
    for (let first = 0, last; first < segment.writtenBlocks; first = last + 1) {
      last = summaryOffset(first, log.medium.geometry.zoneCapacityBlocks);
      if (last >= segment.writtenBlocks) return;
      if (!log.readSummary(segment, last, this.#summary)) {
        onDamage(new Damage(`the summary in block ${start + last} cannot be used; scanning the index instead`));
        continue;
      }
      for (let offset = first; offset < last;) {
        for (const end = Math.min(last, offset + STEP_BLOCKS); offset < end; offset++) {
          const object = Owner.object.read(this.#summary, ownerOffset(offset));
          const block = Owner.block.read(this.#summary, ownerOffset(offset));
          if (object > 0 && object < OBJECT_LIMIT) visit(object, block, start + offset, start + end);
        }
        yield;
      }
    }
  }

  *#scanIndex(segment: Segment): Generator<void> {
    const { index, log, map } = this.#engine;
    const chunk = new Chunk();
    const start = log.zones.startOf(segment);
    for (let from: [number, number] | undefined = [0, 0]; from !== undefined; yield) {
      const found: [object: number, block: number, address: number][] = [];
      const damages: Damage[] = [];
      const [high, low]: [number, number] = from;
      let cells = 0;
      from = undefined;
      const visit = (cellHigh: number, cellLow: number, frame: Buffer, offset: number, length: number) => {
        if (++cells > SCAN_STEP_CELLS || found.length >= STEP_BLOCKS) from = [cellHigh, cellLow];
        // No read reaches a chunk past the end, and no summary could name its blocks.
        else if (kindOfKey(cellHigh) === Kind.Chunk && cellLow * map.chunkBlocks < OBJECT_BLOCK_LIMIT) {
          chunk.point(frame, offset, length);
          for (let position = 0; position < map.chunkBlocks; position++) {
            const address = chunk.has(position) ? MapEntry.address.read(frame, chunk.entryOf(position)) : 0;
            if (address < start || address >= start + segment.writtenBlocks) continue;
            found.push([objectOfKey(cellHigh), cellLow * map.chunkBlocks + position, address]);
          }
        }
        return from === undefined;
      };
      index.tree.scan(high, low, Number.MAX_SAFE_INTEGER, visit, (damage) => damages.push(damage));
      for (const damage of damages) this.#giveUpOn(damage);
      for (const [object, block, address] of found) this.#moveIfLive(object, block, address, address + 1);
    }
  }

  /** The block's chunk, if it says that the block lies at `address`. */
  #chunkNaming(object: number, block: number, address: number): Chunk | undefined {
    const { map } = this.#engine;
    const position = block % map.chunkBlocks;
    const chunk = unlessDamaged(
      () => map.open(object, block),
      (damage) => this.#giveUpOn(damage),
    );
    return chunk?.has(position) && MapEntry.address.read(chunk.frame, chunk.entryOf(position)) === address
      ? chunk
      : undefined;
  }

  #moveIfLive(object: number, block: number, address: number, readEnd: number): void {
    const { frees, log, map, onDamage, placement } = this.#engine;
    const position = block % map.chunkBlocks;
    const chunk = this.#chunkNaming(object, block, address);
    if (chunk === undefined) return;
    const entry = chunk.entryOf(position);
    if (frees.isReadable && ((frees.visibleBits(object, chunk, block - position) >>> position) & 1) === 0) {
      return frees.forget(map.remove(object, block, 1 << position));
    }

    const bytes = this.#read(address, readEnd);
    const sum = checksum(bytes);
    const oldHint = MapEntry.hint.read(chunk.frame, entry);
    if (sum !== MapEntry.checksum.read(chunk.frame, entry)) {
      // It is copied all the same, under its stored checksum: it stays damaged, and what is left of it stays.
      onDamage(new Damage(`block ${block} of object ${object}, at ${address}, fails its checksum`));
      if (bytes.every((byte) => byte === 0)) return map.relocate(position, LOST, oldHint);
    }
    const writtenAt = MapEntry.writtenAt.read(chunk.frame, entry);
    const placementClass = placement.classOfCollectedWrite(log.clock, writtenAt, oldHint, log.zones.at(address).stream);
    const stream = this.#engine.streamOfClass(placementClass, 'commit');
    map.relocate(position, stream.append(bytes, sum, 'gcBytes', BLOCK_BYTES, object, block), placement.hint);
  }

  #read(address: number, readEnd: number): Buffer {
    const { medium } = this.#engine.log;
    if (address < this.#windowStart || address >= this.#windowEnd) {
      [this.#windowStart, this.#windowEnd] = [address, readEnd];
      try {
        medium.read(address, this.#window.subarray(0, (readEnd - address) * BLOCK_BYTES));
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        for (let at = address; at < readEnd; at++) medium.readOrZeros(at, this.#slots[at - address]!);
      }
    }
    return this.#slots[address - this.#windowStart]!;
  }

  /** Cleansing marks a damaged leaf as lost, so that it cannot come back and name blocks whose zone has been reset. */
  #giveUpOn(damage: Damage): void {
    const { index, onDamage } = this.#engine;
    const leaf = damage instanceof NodeDamage && damage.node.group.level === 0 ? damage.node.id : undefined;
    if (leaf === undefined) {
      if (!this.#metDamagedBranch) onDamage(damage);
      this.#metDamagedBranch = this.#hasMetDamagedBranch = true;
      return;
    }
    const node = () => index.parts.table.node(leaf);
    if (node().origin.kind !== 'lost') index.groups.cleanse(node().group);
    // If it could be read this time, its blocks are still wanted.
    if (node().origin.kind !== 'lost') this.#metDamagedBranch = true;
  }
}
