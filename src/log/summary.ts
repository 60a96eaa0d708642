// A summary is a block that names the owners of the pieces before it. One ends every interval of a data zone, and the
// zone; where pieces are small, more come in between. It is only a hint: the index decides what is live.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { verify } from '../base/errors.js';
import { layout, u16, u48, u8 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import { STAMP } from './stamp.js';

export const SUMMARY_INTERVAL_BLOCKS = 256;
const INTERVAL_BYTES = SUMMARY_INTERVAL_BLOCKS * BLOCK_BYTES;

/** `version` lies where format 1 has a 0, the top byte of its first object. */
const Header = layout({ stamp: STAMP, ownerBytes: u16, previous: u16, unused: u8, version: u8 });
const VERSION = 2;
const Format1Owner = layout({ object: u48, block: u48 });

/** The most that naming one owner takes. */
const OWNER_BYTES = 16;
/** A longer count would not fit its one byte. */
const MAX_OWNER_BLOCKS = 127;

/** Pieces that follow each other in an object and in the zone. They end where the next owner's start, or sooner. */
export interface Owner {
  readonly object: number;
  readonly firstBlock: number;
  readonly blockCount: number;
  /** From the interval's start. */
  readonly startBytes: number;
}

export interface Summary {
  readonly owners: readonly Owner[];
  /** Where in the interval the summary before this one lies, in blocks; or 0. */
  readonly previous: number;
}

/** Where in the zone the summary that ends the interval of `offset` lies. */
export function summaryOffset(offset: number, zoneCapacityBlocks: number): number {
  return Math.min(offset - (offset % SUMMARY_INTERVAL_BLOCKS) + SUMMARY_INTERVAL_BLOCKS, zoneCapacityBlocks) - 1;
}

export function dataBlocksPerZone(zoneCapacityBlocks: number): number {
  return zoneCapacityBlocks - Math.ceil(zoneCapacityBlocks / SUMMARY_INTERVAL_BLOCKS);
}

/** What a summary's owners may take: enough for an interval of whole blocks. */
export function summaryBytes(zoneCapacityBlocks: number): number {
  return Math.min(zoneCapacityBlocks, SUMMARY_INTERVAL_BLOCKS - 1) * OWNER_BYTES;
}

/** The most that one piece adds to a zone in further summaries, and in the padding before them. */
export function overheadPerPiece(zoneCapacityBlocks: number): number {
  return Math.ceil((2 * BLOCK_BYTES * OWNER_BYTES) / summaryBytes(zoneCapacityBlocks));
}

export function decodeSummary(block: Buffer): Summary {
  if (Header.version.read(block) === 0) return { owners: format1Owners(block), previous: 0 };
  const reader = new ByteReader(block, Math.min(BLOCK_BYTES, Header.byteLength + Header.ownerBytes.read(block)));
  const owners: Owner[] = [];
  for (reader.skip(Header.byteLength); !reader.done;) {
    const [object, firstBlock, startBytes] = [reader.varint(), reader.varint(), reader.varint(INTERVAL_BYTES)];
    owners.push({ object, firstBlock, startBytes, blockCount: reader.varint(MAX_OWNER_BLOCKS) });
  }
  return { owners, previous: Header.previous.read(block) };
}

function format1Owners(block: Buffer): Owner[] {
  return Array.from({ length: SUMMARY_INTERVAL_BLOCKS - 1 }, (_, place) => {
    const at = STAMP.bytes + place * Format1Owner.byteLength;
    const [object, firstBlock] = [Format1Owner.object.read(block, at), Format1Owner.block.read(block, at)];
    return { object, firstBlock, blockCount: 1, startBytes: place * BLOCK_BYTES };
  }).filter(({ object }) => object > 0);
}

/** The summary that a stream is filling. Until it is written, commits carry it. */
export class OpenSummary {
  readonly #mostBytes: number;
  readonly #owners = new ByteWriter(BLOCK_BYTES);
  #previous = 0;
  /** How much of it commits have stored. */
  #storedBytes = 0;
  /** The block that would extend the last owner. */
  #object = 0;
  #nextBlock = 0;

  constructor(zoneCapacityBlocks: number) {
    this.#mostBytes = summaryBytes(zoneCapacityBlocks);
  }

  get isFull(): boolean {
    return this.#owners.length + OWNER_BYTES > this.#mostBytes;
  }

  get unstoredBytes(): number {
    return this.#owners.length - this.#storedBytes;
  }

  /** Notes the piece that starts `offsetBytes` into the zone. */
  add(object: number, block: number, offsetBytes: number): void {
    const owners = this.#owners;
    const count = owners.length - 1;
    if (object === this.#object && block === this.#nextBlock && owners.buffer[count]! < MAX_OWNER_BLOCKS) {
      owners.buffer[count]!++;
      this.#storedBytes = Math.min(this.#storedBytes, count);
    } else {
      owners.varint(object).varint(block);
      owners.varint(offsetBytes % INTERVAL_BYTES).varint(1);
    }
    this.#object = object;
    this.#nextBlock = block + 1;
  }

  /** Fills all of a block but its stamp. */
  writeTo(block: Buffer): void {
    this.#owners.view().copy(block.fill(0), Header.byteLength);
    Header.ownerBytes.write(block, 0, this.#owners.length);
    Header.previous.write(block, 0, this.#previous);
    Header.version.write(block, 0, VERSION);
  }

  /** Starts the next one. `previous` is where in the zone the one before lies, if that is in the same interval. */
  clear(previous = 0): void {
    this.#owners.length = this.#storedBytes = this.#object = 0;
    this.#previous = previous % SUMMARY_INTERVAL_BLOCKS;
  }

  encode(out: ByteWriter, whole: boolean): void {
    const from = whole ? 0 : this.#storedBytes;
    out.varint(this.#previous).varint(from).sized(this.#owners.view(), from);
    this.#storedBytes = this.#owners.length;
  }

  replay(reader: ByteReader): void {
    this.#previous = reader.varint(SUMMARY_INTERVAL_BLOCKS - 1);
    this.#owners.length = reader.varint(this.#owners.length);
    this.#owners.bytes(reader.sized(this.#mostBytes - this.#owners.length));
  }

  /** A run of format 1 has part of the summary's block. */
  replayFormat1(reader: ByteReader): void {
    const block = Buffer.alloc(BLOCK_BYTES);
    const from = reader.varint(BLOCK_BYTES);
    reader.sized(BLOCK_BYTES - from).copy(block, from);
    if (from <= STAMP.bytes) this.clear();
    for (const { object, firstBlock, startBytes } of format1Owners(block)) {
      verify(!this.isFull && Math.max(object, firstBlock) < 2 ** 42, 'a summary names impossible owners');
      this.add(object, firstBlock, startBytes);
    }
  }
}
