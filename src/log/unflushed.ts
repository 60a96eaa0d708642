// What was appended since the last commit, with checksums. A run carries this list, so that one flush is enough:
// recovery takes a run that may not have been flushed only if all of it is on the device.
import { blockChecksum, checksum } from '../base/checksum.js';
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Medium } from './medium.js';
import { type Segment, Stream } from './segment.js';

interface Append {
  readonly offset: number;
  blocks: number;
  /** Of the blocks' own checksums, so no byte is summed twice. */
  checksum: number;
}

export const CHECKSUM_BYTES = 4;
const READ_BLOCKS = 256;

export class Unflushed {
  readonly #appends = new Map<Segment, Append>();
  bytes = 0;

  add(segment: Segment, offset: number, checksums: Buffer): void {
    let append = this.#appends.get(segment);
    if (append === undefined) this.#appends.set(segment, (append = { offset, blocks: 0, checksum: 0 }));
    const blocks = checksums.length / CHECKSUM_BYTES;
    append.blocks += blocks;
    append.checksum = checksum(checksums, append.checksum);
    this.bytes += blocks * BLOCK_BYTES;
  }

  has(segment: Segment): boolean {
    return this.#appends.has(segment);
  }

  encode(out: ByteWriter): void {
    // A released zone is reset as soon as the run is durable, and must not make the run look torn then.
    const appends = [...this.#appends].filter(([segment]) => segment.stream !== Stream.Released);
    out.varint(appends.length);
    for (const [{ zone }, append] of appends) {
      out.varint(zone).varint(append.offset).varint(append.blocks).u32(append.checksum);
    }
    this.clear();
  }

  clear(): void {
    this.#appends.clear();
    this.bytes = 0;
  }
}

export function decodeAppends(reader: ByteReader, { geometry }: Medium): Map<number, Append> {
  const decode = (): [number, Append] => {
    const zone = reader.varint(geometry.zoneCount - 1);
    return [zone, { offset: reader.varint(), blocks: reader.varint(), checksum: reader.u32() }];
  };
  return new Map(reader.list(geometry.zoneCount, decode));
}

export function areOnDevice(appends: ReadonlyMap<number, Append>, medium: Medium, version: number): boolean {
  const checksumOf = version === 1 ? checksum : blockChecksum;
  const mostBlocks = [...appends.values()].reduce((most, { blocks }) => Math.max(most, blocks), 0);
  const buffer = Buffer.allocUnsafe(Math.min(READ_BLOCKS, mostBlocks) * BLOCK_BYTES);
  const checksums = Buffer.allocUnsafe(READ_BLOCKS * CHECKSUM_BYTES);
  return [...appends].every(([zone, append]) => {
    const end = append.offset + append.blocks;
    const { state, writtenBlocks } = medium.device.report(zone);
    // That is no torn write, and what it held is gone whether or not the run is taken.
    if (state === 'offline') return true;
    if (end > writtenBlocks) return false;
    let sum = 0;
    for (let offset = append.offset; offset < end; offset += READ_BLOCKS) {
      const count = Math.min(READ_BLOCKS, end - offset);
      medium.readOrZeros(zone * medium.geometry.zoneSizeBlocks + offset, buffer.subarray(0, count * BLOCK_BYTES));
      for (let index = 0; index < count; index++) {
        const block = buffer.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
        checksums.writeUInt32LE(checksumOf(block), index * CHECKSUM_BYTES);
      }
      sum = checksum(checksums.subarray(0, count * CHECKSUM_BYTES), sum);
    }
    return sum === append.checksum;
  });
}
