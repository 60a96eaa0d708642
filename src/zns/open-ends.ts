// Spares a zone that trickles under fsync the writing of the table at every flush. Such a zone gets zeros ahead of its
// pointer. Once they are durable its entry is left open-ended, and the last block that is not zeros gives the pointer.
// The zeros also make the host allocate ahead, which it would otherwise have to record at each sync.
import { BLOCK_BYTES } from '../base/size.js';
import type { HostFile } from './host-file.js';
import type { ImageLayout } from './image-layout.js';

/** How far past an open-ended entry the pointer may lie. It is part of the format. */
export const OPEN_END_BLOCKS = 64;
/** A trickle is at most this much between two flushes. */
const TRICKLE_BLOCKS = 4;
const TRICKLES_BEFORE_ZEROS = 8;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** A zone that is being written. */
interface Zone {
  pointer: number;
  flushedPointer: number;
  /** Flushes in a row. */
  trickles: number;
  /** Where the zeros that follow the pointer end, and where those end that are durable. */
  zerosEnd: number;
  durableZerosEnd: number;
  /** How far its entry in the table reaches, if it is open-ended. */
  reach: number | undefined;
}

export class OpenEnds {
  readonly #file: HostFile;
  readonly #layout: ImageLayout;
  readonly #zones = new Map<number, Zone>();

  constructor(file: HostFile, layout: ImageLayout) {
    this.#file = file;
    this.#layout = layout;
  }

  wrote(number: number, offset: number, data: Buffer): void {
    let zone = this.#zones.get(number);
    if (zone === undefined) {
      zone = { pointer: 0, flushedPointer: offset, trickles: 0, zerosEnd: 0, durableZerosEnd: 0, reach: undefined };
      this.#zones.set(number, zone);
    }
    zone.pointer = offset + data.length / BLOCK_BYTES;
    if (zone.pointer === this.#layout.geometry.zoneCapacityBlocks) this.forget(number);
    else if (zone.reach !== undefined && isZeros(data, data.length - BLOCK_BYTES)) zone.reach = undefined;
  }

  /** For any change to a zone but a write. */
  forget(number: number): void {
    this.#zones.delete(number);
  }

  /** The host has taken back the zone's blocks past its pointer. They still read as zeros, so an entry stands. */
  punched(number: number): void {
    const zone = this.#zones.get(number);
    if (zone !== undefined) zone.zerosEnd = zone.durableZerosEnd = 0;
  }

  /** Whether the entry that the table has still leads to the zone's pointer. */
  covers(number: number): boolean {
    const zone = this.#zones.get(number);
    return zone?.reach !== undefined && zone.pointer <= zone.reach;
  }

  /** The zone is about to get a new entry. Returns whether that is open-ended. */
  renew(number: number): boolean {
    const zone = this.#zones.get(number);
    if (zone === undefined) return false;
    const reach = this.#reachFrom(zone.pointer);
    // The first release must still be able to read an image that has its layout.
    zone.reach = zone.durableZerosEnd >= reach && this.#layout.version > 1 ? reach : undefined;
    return zone.reach !== undefined;
  }

  /** Returns the zones whose entries are open-ended. Their next will be exact. */
  close(): number[] {
    const open = [...this.#zones].filter(([, { reach }]) => reach !== undefined).map(([number]) => number);
    this.#zones.clear();
    return open;
  }

  /** Only just after a flush is it sure that no power cut can bring back a block past a pointer. */
  flushed(): void {
    for (const [number, zone] of this.#zones) {
      const blocks = zone.pointer - zone.flushedPointer;
      zone.flushedPointer = zone.pointer;
      zone.durableZerosEnd = zone.zerosEnd;
      if (blocks === 0) continue;
      zone.trickles = blocks > TRICKLE_BLOCKS ? 0 : zone.trickles + 1;
      const isShort = zone.zerosEnd < this.#reachFrom(zone.pointer + 2 * TRICKLE_BLOCKS);
      if (isShort && zone.trickles >= TRICKLES_BEFORE_ZEROS) this.#addZeros(number, zone);
    }
  }

  /** The pointer of a zone whose entry is open-ended, and has so many blocks. */
  findPointer(number: number, blocks: number): number {
    const block = Buffer.allocUnsafe(BLOCK_BYTES);
    for (let pointer = this.#reachFrom(blocks); pointer > blocks; pointer--) {
      try {
        this.#file.read(this.#layout.positionOf(number, pointer - 1), block, BLOCK_BYTES);
      } catch {
        // It may have been written, and no pointer falls back in silence.
        return pointer;
      }
      if (!isZeros(block, 0)) return pointer;
    }
    return blocks;
  }

  #reachFrom(pointer: number): number {
    return Math.min(pointer + OPEN_END_BLOCKS, this.#layout.geometry.zoneCapacityBlocks);
  }

  #addZeros(number: number, zone: Zone): void {
    const end = this.#reachFrom(zone.pointer + OPEN_END_BLOCKS);
    try {
      // Block by block, or the host would cache them as one large page, and walk all of it at each sync.
      for (let offset = Math.max(zone.pointer, zone.zerosEnd); offset < end; zone.zerosEnd = ++offset) {
        this.#file.write(this.#layout.positionOf(number, offset), ZEROS);
      }
    } catch {
      // The write that needs the space will report it.
      zone.trickles = 0;
    }
  }
}

function isZeros(bytes: Buffer, at: number): boolean {
  return bytes[at] === 0 && ZEROS.compare(bytes, at, at + BLOCK_BYTES) === 0;
}
