// Copies the live pieces out of one data zone, a few at a time and as they are. Summaries say whom to ask, the index
// says what is live, and a scan of the index stands in for what the summaries miss.
import { blockChecksum, isSoundBlock } from '../../base/checksum.js';
import { Damage, unlessDamaged, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { NodeDamage } from '../../index/node-loader.js';
import type { Segment } from '../../log/segment.js';
import { type Owner, SUMMARY_INTERVAL_BLOCKS, summaryOffset } from '../../log/summary.js';
import { OBJECT_BLOCK_LIMIT } from '../contract.js';
import type { Engine } from '../engine.js';
import { Kind, kindOfKey, OBJECT_LIMIT, objectOfKey } from '../keys.js';
import { countBits, hasBit, lowestBit } from '../objects/bits.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { bucketOfKey, isAside, isLayer } from '../sharing/aside.js';
import { VictimReader } from './victim-reader.js';

/** The pieces looked at in one step, or up to a chunk more. */
export const STEP_BLOCKS = 32;
const SCAN_STEP_CELLS = 512;

/** Blocks of one chunk, which are live if the map puts their pieces from one byte address up to another. */
interface Suspects {
  readonly object: number;
  readonly chunkStart: number;
  readonly bits: number;
  readonly fromAddress: number;
  readonly toAddress: number;
  /** Blocks up to this one are worth reading along with theirs. */
  readonly readEnd: number;
}

export class Relocation {
  readonly #engine: Engine;
  readonly #reader: VictimReader;
  readonly #entry = new Entry();
  readonly #block = Buffer.alloc(BLOCK_BYTES);
  /** A damaged branch hides leaves that a repair can still save, and the blocks that they name. */
  #metDamagedBranch = false;
  /** In any zone so far. */
  #hasMetDamagedBranch = false;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#reader = new VictimReader(engine.log);
  }

  /** The caller stops as soon as nothing in the zone is live. */
  *empty(segment: Segment): Generator<void> {
    const { levels, log } = this.#engine;
    const mustSucceed = this.#hasMetDamagedBranch || log.zones.freeCount < levels.index;
    this.#metDamagedBranch = false;
    this.#reader.forget();
    if (mustSucceed && (yield* this.#isPinned(segment))) return;
    yield* this.#followSummaries(segment, this.#moveLive.bind(this));
    const { layers } = this.#engine.sharing;
    for (let moves = -1; moves !== layers.backwardMoves;) {
      moves = layers.backwardMoves;
      yield* this.#scanIndex(segment);
    }
    if (this.#metDamagedBranch || segment.liveBytes === 0) return;
    // What is left belonged to leaves that are lost for good.
    log.zones.release(log.zones.startOf(segment), segment.liveBytes);
  }

  /** Moves, all at once, the pieces from this block to the end of its zone. No summary names them yet. */
  rescue(address: number): void {
    // One may reach into that block from the one before.
    const steps = this.#scanIndex(this.#engine.log.zones.at(address), (address - 1) * BLOCK_BYTES + 1);
    while (!steps.next().done);
    verify(!this.#metDamagedBranch, 'damage in the index hides data that a worn zone did not take');
  }

  /** Whether a damaged branch may hide live blocks of the zone. Copying the others would use zones and free none. */
  *#isPinned(segment: Segment): Generator<void, boolean> {
    let foundBytes = 0;
    yield* this.#followSummaries(segment, (suspects) => {
      const chunk = this.#open(suspects);
      for (let left = chunk ? this.#liveBits(chunk, suspects) : 0; left !== 0; left &= left - 1) {
        foundBytes += chunk!.read(lowestBit(left), this.#entry).bytes;
      }
    });
    return this.#metDamagedBranch && foundBytes < segment.liveBytes;
  }

  *#followSummaries(segment: Segment, visit: (suspects: Suspects) => void): Generator<void> {
    const { log, map } = this.#engine;
    for (let first = 0; first < segment.writtenBlocks; first += SUMMARY_INTERVAL_BLOCKS) {
      const last = summaryOffset(first, log.medium.geometry.zoneCapacityBlocks);
      if (last >= segment.writtenBlocks) return;
      const owners = this.#ownersIn(segment, first, last);
      const start = (log.zones.startOf(segment) + first) * BLOCK_BYTES;
      const readEnd = log.zones.startOf(segment) + last;
      let seen = 0;
      for (const [place, { object, firstBlock, blockCount, startBytes }] of owners.entries()) {
        if (object >= OBJECT_LIMIT || firstBlock >= OBJECT_BLOCK_LIMIT) continue;
        const fromAddress = start + startBytes;
        const toAddress = Math.min(start + (owners[place + 1]?.startBytes ?? Infinity), readEnd * BLOCK_BYTES);
        const endBlock = Math.min(firstBlock + blockCount, OBJECT_BLOCK_LIMIT);
        for (let chunkStart = map.startOf(firstBlock); chunkStart < endBlock; chunkStart += map.chunkBlocks) {
          const bits = map.bitsOfRange(chunkStart, firstBlock, endBlock);
          visit({ object, chunkStart, bits, fromAddress, toAddress, readEnd });
          if ((seen += countBits(bits)) < STEP_BLOCKS) continue;
          seen = 0;
          yield;
        }
      }
      yield;
    }
  }

  /** From the interval's last summary back, as far as they can be read. */
  #ownersIn(segment: Segment, first: number, last: number): Owner[] {
    const { log, onDamage } = this.#engine;
    const lists: (readonly Owner[])[] = [];
    for (let offset = last; ;) {
      const place = `the summary in block ${log.zones.startOf(segment) + offset}`;
      const summary = unlessDamaged(
        () => log.readSummary(segment, offset),
        () => onDamage(new Damage(`${place} cannot be used; scanning the index instead`)),
      );
      lists.unshift(summary?.owners ?? []);
      if (!summary?.previous || first + summary.previous >= offset) return lists.flat();
      offset = first + summary.previous;
    }
  }

  *#scanIndex(segment: Segment, leastAddress = 0): Generator<void> {
    const { index, log, map, sharing } = this.#engine;
    const chunk = new Chunk();
    const start = log.zones.startOf(segment) * BLOCK_BYTES;
    const [fromAddress, toAddress] = [Math.max(start, leastAddress), start + segment.writtenBlocks * BLOCK_BYTES];
    const inZone = { bits: -1, fromAddress, toAddress, readEnd: 0 };
    for (let from: [number, number] | undefined = [0, 0]; from !== undefined; yield) {
      const found: Suspects[] = [];
      const damages: Damage[] = [];
      const [high, low]: [number, number] = from;
      let [cells, blocks] = [0, 0];
      from = undefined;
      const visit = (cellHigh: number, cellLow: number, frame: Buffer, offset: number, length: number) => {
        if (++cells > SCAN_STEP_CELLS || blocks >= STEP_BLOCKS) from = [cellHigh, cellLow];
        else if (isAside(cellHigh)) {
          const { object, bucket } = bucketOfKey(cellHigh, cellLow);
          const bits = isLayer(cellHigh) ? this.#liveBits(sharing.layers.point(frame, offset, length), inZone) : 0;
          blocks += countBits(bits);
          if (bits !== 0) found.push({ ...inZone, object, chunkStart: bucket * map.chunkBlocks });
        }
        // No read reaches a chunk past the end, and no summary could name its blocks.
        else if (kindOfKey(cellHigh) === Kind.Chunk && cellLow * map.chunkBlocks < OBJECT_BLOCK_LIMIT) {
          const bits = this.#liveBits(chunk.point(frame, offset, length), inZone);
          blocks += countBits(bits);
          if (bits !== 0)
            found.push({ ...inZone, object: objectOfKey(cellHigh), chunkStart: cellLow * map.chunkBlocks });
        }
        return from === undefined;
      };
      index.tree.scan(high, low, Number.MAX_SAFE_INTEGER, visit, (damage) => damages.push(damage));
      for (const damage of damages) this.#giveUpOn(damage);
      for (const suspects of found) this.#moveLive(suspects);
    }
  }

  #open({ object, chunkStart }: Suspects): Chunk | undefined {
    return unlessDamaged(
      () => this.#engine.map.open(object, chunkStart),
      (damage) => this.#giveUpOn(damage),
    );
  }

  #liveBits(chunk: Chunk, { bits, fromAddress, toAddress }: Omit<Suspects, 'object' | 'chunkStart'>): number {
    for (let left = (bits &= chunk.bitmap); left !== 0; left &= left - 1) {
      const { state, address } = chunk.read(lowestBit(left), this.#entry);
      if (state !== State.Stored || address < fromAddress || address >= toAddress) bits &= ~(left & -left);
    }
    return bits;
  }

  /** A block that the map no longer has may have been set aside, under the same object and number. */
  #moveLive(suspects: Suspects): void {
    if (this.#moveMapped(suspects) === suspects.bits || !this.#engine.sharing.isActive) return;
    const { log, sharing } = this.#engine;
    const { object, chunkStart, bits, fromAddress, toAddress, readEnd } = suspects;
    const giveUp = (damage: Damage) => this.#giveUpOn(damage);
    for (const serial of sharing.pieces.serialsIn(object, chunkStart, fromAddress, toAddress, giveUp)) {
      const layer = unlessDamaged(() => sharing.layers.load(object, chunkStart, serial), giveUp);
      if (layer === undefined) continue;
      for (const [position, entry] of layer.entries) {
        const { state, address, bytes } = entry;
        if (!hasBit(bits, position) || state !== State.Stored || address < fromAddress || address >= toAddress)
          continue;
        this.#copy(entry, object, chunkStart + position, readEnd);
        log.zones.release(Math.floor(address / BLOCK_BYTES), bytes);
      }
      sharing.layers.store(layer);
    }
  }

  /** Returns the positions that it has copied. */
  #moveMapped(suspects: Suspects): number {
    const { frees, map } = this.#engine;
    const { object, chunkStart, readEnd } = suspects;
    const chunk = this.#open(suspects);
    const live = chunk ? this.#liveBits(chunk, suspects) : 0;
    if (chunk === undefined || live === 0) return 0;
    let wanted = frees.isReadable ? live & frees.currentBits(object, chunk, chunkStart) : live;
    if (wanted !== live) {
      // A clone whose layer cannot be read may have borrowed what is hidden.
      if (!map.canRemoveFrom(object, chunkStart, this.#engine.onDamage)) wanted = live;
      map.open(object, chunkStart);
    }
    for (let left = wanted; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      this.#copy(chunk.read(position, map.entries[position]!), object, chunkStart + position, readEnd);
    }
    map.update(object, chunkStart, wanted, 0, 0);
    if (wanted !== live) frees.settle(object, map.open(object, chunkStart), chunkStart, live & ~wanted);
    return wanted;
  }

  /** Changes the entry to match. Its checksum and write time stay. */
  #copy(entry: Entry, object: number, block: number, readEnd: number): void {
    const { log, onDamage, pieces, placement } = this.#engine;
    const piece = this.#reader.read(entry, readEnd);
    if (!entry.isWhole) pieces.expand(entry, piece, 0, this.#block);
    const bytes = entry.isWhole ? piece : this.#block;
    const sum = blockChecksum(bytes);
    if (sum !== entry.checksum && !isSoundBlock(bytes, entry.checksum)) {
      // It is copied all the same, under its stored checksum: it stays damaged, and what is left of it stays.
      const address = Math.floor(entry.address / BLOCK_BYTES);
      onDamage(new Damage(`block ${block} of object ${object}, at ${address}, fails its checksum`));
      if (piece.every((byte) => byte === 0)) return void entry.setUnstored(State.Lost, entry.writtenAt);
    }
    const fromClass = log.zones.atByte(entry.address).stream;
    const placementClass = placement.classOfCollectedWrite(log.clock, entry.writtenAt, entry.hint, fromClass);
    entry.address = this.#engine
      .streamOfClass(placementClass, 'commit')
      .appendPiece(piece, 'gcBytes', object, block, sum);
    entry.hint = placement.hint;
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
