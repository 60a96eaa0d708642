// Walks the journal's chain a block at a time, from zone to zone by the links in its frames.
import { Damage } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { type Chain, Frame, FRAME_PAYLOAD_BYTES, isFrame, JOURNAL_CHAIN, type RunPointer } from './frame.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';

const WINDOW_BLOCKS = 64;

export interface ChainPosition {
  /** Undefined where the chain breaks off at a zone's end. */
  readonly address: number | undefined;
  readonly zoneCount: number;
}

export class JournalCursor {
  /** The chain's zones so far, in order. */
  readonly zones = new Set<number>();
  /** The highest sequence number in any frame that was looked at. */
  newestSequence = 0;
  address: number | undefined;
  readonly #medium: Medium;
  readonly #volumeId: Buffer;
  readonly #start: RunPointer;
  readonly #chain: Chain;
  readonly #window: Buffer;
  #windowStart = 0;
  #windowEnd = 0;
  #nextZone = 0;

  constructor(medium: Medium, volumeId: Buffer, start: RunPointer, chain = JOURNAL_CHAIN) {
    this.#chain = chain;
    this.#medium = medium;
    this.#volumeId = volumeId;
    this.#start = start;
    this.#window = Buffer.allocUnsafe(Math.min(WINDOW_BLOCKS, medium.geometry.zoneCapacityBlocks) * BLOCK_BYTES);
    if (this.#enter(this.zoneOf(start.address))) this.address = start.address;
  }

  get position(): ChainPosition {
    return { address: this.address, zoneCount: this.zones.size };
  }

  /** The block at the cursor, if it is a frame and not a stale one. It is valid until another is read. */
  peek(): Buffer | undefined {
    const frame = this.address === undefined ? undefined : this.inspect(this.address, WINDOW_BLOCKS);
    const { mount, sequence } = this.#start;
    return frame && Frame.mount.read(frame) === mount && Frame.sequence.read(frame) >= sequence ? frame : undefined;
  }

  /** As `peek`, and moves on by one block. */
  next(): Buffer | undefined {
    const { zoneSizeBlocks, zoneCapacityBlocks } = this.#medium.geometry;
    const { address } = this;
    if (address === undefined) return undefined;
    const frame = this.peek();
    if (frame) this.#nextZone = Frame.nextZone.read(frame) || this.#nextZone;
    if ((address % zoneSizeBlocks) + 1 < zoneCapacityBlocks) this.address = address + 1;
    else this.address = this.#enter(this.#nextZone) ? this.#nextZone * zoneSizeBlocks : undefined;
    return frame;
  }

  /** Returns the block if it is a frame of this mount or a later one, and notes what it vouches for. */
  inspect(address: number, readAheadBlocks: number): Buffer | undefined {
    if (address < this.#windowStart || address >= this.#windowEnd) this.#fill(address, readAheadBlocks);
    const at = (address - this.#windowStart) * BLOCK_BYTES;
    const block = this.#window.subarray(at, at + BLOCK_BYTES);
    if (!isFrame(block, this.#volumeId, address, this.#chain) || Frame.mount.read(block) < this.#start.mount)
      return undefined;
    this.newestSequence = Math.max(this.newestSequence, Frame.sequence.read(block));
    return block;
  }

  /** The blocks between an address and its zone's pointer. */
  blocksFrom(address: number | undefined): number {
    if (address === undefined) return 0;
    const { writtenBlocks } = this.#medium.device.report(this.zoneOf(address));
    return Math.max(0, writtenBlocks - (address % this.#medium.geometry.zoneSizeBlocks));
  }

  zoneOf(address: number): number {
    return Math.floor(address / this.#medium.geometry.zoneSizeBlocks);
  }

  #fill(address: number, mostBlocks: number): void {
    const blocks = Math.max(1, Math.min(mostBlocks, WINDOW_BLOCKS, this.blocksFrom(address)));
    const window = this.#window.subarray(0, blocks * BLOCK_BYTES);
    [this.#windowStart, this.#windowEnd] = [address, address + blocks];
    if (blocks === 1) return void this.#medium.readOrZeros(address, window);
    try {
      this.#medium.read(address, window);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      for (let index = 0; index < blocks; index++) {
        this.#medium.readOrZeros(address + index, window.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES));
      }
    }
  }

  #enter(zone: number): boolean {
    if (zone < ANCHOR_ZONES || zone >= this.#medium.geometry.zoneCount || this.zones.has(zone)) return false;
    this.zones.add(zone);
    return true;
  }
}

export function payloadOf(frame: Buffer): Buffer {
  const bytes = Math.min(Frame.payloadBytes.read(frame), FRAME_PAYLOAD_BYTES);
  return frame.subarray(Frame.byteLength, Frame.byteLength + bytes);
}
