// A layer is entries that have left a chunk of the map, and are still wanted. It stays under that chunk's object and
// number, so the summaries lead the collector to it. A held layer has what snapshots need. A shared layer has blocks
// that were cloned, and counts the references to each. One that is still in the map is there as a loan: a reference to
// its own place. Either way, a piece has exactly one entry.
import { ByteReader, ByteWriter } from '../../base/codec.js';
import { verify } from '../../base/errors.js';
import { u48 } from '../../base/layout.js';
import type { Tree } from '../../index/tree.js';
import { keyOf, Kind } from '../keys.js';
import { bitsBelow, countBits, hasBit, lowestBit, MAX_CHUNK_BLOCKS } from '../objects/bits.js';
import { type BlockMap, savedBytesOf } from '../objects/block-map.js';
import { Chunk, MARK_BYTES } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { MAX_ENTRY_BYTES, writeSpans } from '../objects/span.js';
import {
  asideKey,
  type Bucket,
  bucketOfKey,
  freeSerial,
  LAYERS,
  loadBucket,
  scanBucket,
  SERIAL_LIMIT,
} from './aside.js';

/** In the place of a held layer's clock. */
export const SHARED = 0;
const MISSING = 'a shared block is missing';

export class Layer {
  readonly object: number;
  readonly start: number;
  readonly serial: number;
  /** The clock of the newest snapshot that held its entries when they were replaced, or `SHARED`. */
  readonly until: number;
  /** By position. */
  readonly entries = new Map<number, Entry>();
  readonly counts = new Map<number, number>();
  /** What the map's accounts have for it. */
  charged = { isStored: false, blocks: 0, savedBytes: 0 };

  constructor(object: number, start: number, serial: number, until: number) {
    this.object = object;
    this.start = start;
    this.serial = serial;
    this.until = until;
  }
}

export class Layers {
  sharedCount = 0;
  /** Grows when a piece's entry moves to a lower key, where a scan that is under way would miss it. */
  backwardMoves = 0;
  onStore: (layer: Layer) => void = () => {};
  readonly #tree: Tree;
  readonly #map: BlockMap;
  readonly #chunk = new Chunk();
  readonly #spans = Buffer.alloc(MARK_BYTES + MAX_CHUNK_BLOCKS * MAX_ENTRY_BYTES);
  readonly #value = new ByteWriter();

  constructor(tree: Tree, map: BlockMap) {
    this.#tree = tree;
    this.#map = map;
  }

  /** Visits a chunk's layers while `visit` returns true. `open` reads the layer in place. */
  scan(object: number, start: number, visit: (serial: number, until: number, open: () => Chunk) => boolean): void {
    scanBucket(this.#tree, this.#bucketOf(object, start), (serial, frame, offset, length) =>
      visit(serial, untilOf(frame, offset, length), () => this.point(frame, offset, length)),
    );
  }

  /** Reads what `scan` will. */
  prepare(object: number, start: number): void {
    loadBucket(this.#tree, this.#bucketOf(object, start));
  }

  /** The held layer with this clock, which may be new. A shared one always is. */
  open(object: number, start: number, until: number): Layer {
    const serials: number[] = [];
    let isFound = false;
    this.scan(object, start, (serial, other) => serials.push(serial) > 0 && !(isFound = other === until && until > 0));
    return isFound ? this.load(object, start, serials.at(-1)!) : new Layer(object, start, freeSerial(serials), until);
  }

  load(object: number, start: number, serial: number): Layer {
    const key = asideKey(this.#bucketOf(object, start), serial);
    const value = this.#tree.get(...key);
    verify(value, `the shared blocks from ${start} of object ${object} are missing`);
    return this.decode(...key, value);
  }

  decode(high: number, low: number, value: Buffer): Layer {
    const { object, bucket } = bucketOfKey(high, low);
    const layer = new Layer(
      object,
      bucket * this.#map.chunkBlocks,
      low % SERIAL_LIMIT,
      untilOf(value, 0, value.length),
    );
    const chunk = this.point(value, 0, value.length);
    const counts = new ByteReader(value.subarray(u48.bytes + 1, chunk.offset));
    verify(this.#map.chunkBlocks === 32 || chunk.bitmap >>> this.#map.chunkBlocks === 0, 'a layer is too long');
    for (let left = chunk.bitmap; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      const entry = chunk.read(position, new Entry());
      layer.entries.set(position, entry);
      if (layer.until !== SHARED) continue;
      layer.counts.set(position, counts.varint());
      const isOwn = entry.originObject === object && entry.originBlock === layer.start + position;
      verify(entry.state !== State.Shared || isOwn, 'a shared block refers to another');
    }
    const blocks = countBits(chunk.bitmap & ~chunk.sharedBits);
    layer.charged = { isStored: true, blocks, savedBytes: savedBytesOf(chunk) };
    return layer;
  }

  /** A layer's value is its clock, its counts with their length in a byte, and a chunk. */
  point(frame: Buffer, offset: number, length: number): Chunk {
    const skipped = headBytesOf(frame, offset);
    return this.#chunk.point(frame, offset + skipped, length - skipped);
  }

  /** Keeps the map's accounts. Those of the zones are the caller's. */
  store(layer: Layer): void {
    const entries: Entry[] = [];
    let [bitmap, blocks] = [0, 0];
    for (const [position, entry] of layer.entries) {
      entries[position] = entry;
      bitmap |= 1 << position;
      if (entry.state !== State.Shared) blocks++;
    }
    const length = writeSpans(entries, bitmap, this.#spans, MARK_BYTES);
    const value = this.#value;
    value.length = u48.bytes + 1;
    for (let left = layer.until === SHARED ? bitmap : 0; left !== 0; left &= left - 1) {
      value.varint(layer.counts.get(lowestBit(left))!);
    }
    u48.write(value.buffer, 0, layer.until);
    value.buffer[u48.bytes] = value.length - u48.bytes - 1;
    const key = asideKey(this.#bucketOf(layer.object, layer.start), layer.serial);
    // The counts change first. One record for them and a span would repeat all that lies between.
    const old = layer.until === SHARED && layer.charged.isStored && bitmap !== 0 ? this.#tree.get(...key) : undefined;
    if (old) this.#tree.put(...key, Buffer.concat([value.view(), old.subarray(headBytesOf(old, 0))]));
    if (bitmap === 0) this.#tree.delete(...key);
    else this.#tree.put(...key, value.bytes(this.#spans, 0, length).view());

    const charged = { isStored: bitmap !== 0, blocks, savedBytes: savedBytesOf({ bitmap, length }) };
    this.#map.entryCount += blocks - layer.charged.blocks;
    this.#map.savedBytes += charged.savedBytes - layer.charged.savedBytes;
    if (layer.until === SHARED) this.sharedCount += Number(charged.isStored) - Number(layer.charged.isStored);
    layer.charged = charged;
    this.onStore(layer);
  }

  /** How many entries share the block that this one refers to. */
  countOf(reference: Entry): number {
    const chunk = this.#find(reference);
    const tree = this.#tree;
    const position = reference.originBlock % this.#map.chunkBlocks;
    verify(chunk.has(position), MISSING);
    const counts = new ByteReader(tree.frame.subarray(tree.valueOffset + u48.bytes + 1, chunk.offset));
    for (let left = countBits(chunk.bitmap & bitsBelow(position)); left > 0; left--) counts.varint();
    return counts.varint() + Number(hasBit(chunk.sharedBits, position));
  }

  /** Turns a reference into the entry that it refers to. */
  resolve(entry: Entry): Entry {
    if (entry.state === State.Shared) this.resolveAll([entry]);
    return entry;
  }

  /** The same for the first `count` of these. */
  resolveAll(entries: readonly Entry[], count = entries.length): void {
    for (let first = 0, end; first < count; first = end) {
      end = this.#endOfRun(entries, first, count);
      const { state, originObject, originBlock } = entries[first]!;
      if (state !== State.Shared) continue;
      const start = this.#map.startOf(originBlock);
      const layer = this.#find(entries[first]!);
      const hasLoans = layer.sharedBits !== 0;
      for (let index = first; index < end; index++) {
        const entry = entries[index]!;
        const block = entry.originBlock;
        verify(layer.has(block - start), MISSING);
        layer.read(block - start, entry);
        verify(entry.originBlock === block, MISSING);
      }
      if (!hasLoans) continue;
      const lender = this.openLender(originObject, start);
      for (let index = first; index < end; index++) {
        const entry = entries[index]!;
        verify(entry.state !== State.Shared || readLent(lender, entry.originBlock - start, entry), MISSING);
      }
    }
  }

  /** A chunk of the map, which the map does not count as opened. */
  openLender(object: number, start: number): Chunk {
    const tree = this.#tree;
    if (!tree.find(keyOf(object, Kind.Chunk), start / this.#map.chunkBlocks)) return this.#chunk.pointAtNone();
    return this.#chunk.point(tree.frame, tree.valueOffset, tree.valueLength);
  }

  /** Loads each layer that these refer to once, and gives it with their positions there. */
  *referredTo(references: readonly Entry[]): Generator<[load: () => Layer, positions: number[]]> {
    for (let first = 0, end; first < references.length; first = end) {
      end = this.#endOfRun(references, first, references.length);
      const { originObject, originBlock, originSerial } = references[first]!;
      const start = this.#map.startOf(originBlock);
      const positions = references.slice(first, end).map((reference) => reference.originBlock - start);
      const load = () => {
        const layer = this.load(originObject, start, originSerial);
        verify(
          positions.every((position) => layer.counts.has(position)),
          MISSING,
        );
        return layer;
      };
      yield [load, positions];
    }
  }

  /** Where the references to one layer end. Any other entry stands alone. */
  #endOfRun(entries: readonly Entry[], first: number, count: number): number {
    const { state, originObject, originBlock, originSerial } = entries[first]!;
    const start = this.#map.startOf(originBlock);
    let end = first + 1;
    for (; state === State.Shared && end < count; end++) {
      const next = entries[end]!;
      const isThere = next.state === state && next.originObject === originObject && next.originSerial === originSerial;
      if (!isThere || this.#map.startOf(next.originBlock) !== start) break;
    }
    return end;
  }

  #find({ originObject, originBlock, originSerial }: Entry): Chunk {
    const tree = this.#tree;
    const isFound = tree.find(...asideKey(this.#bucketOf(originObject, this.#map.startOf(originBlock)), originSerial));
    verify(isFound && untilOf(tree.frame, tree.valueOffset, tree.valueLength) === SHARED, MISSING);
    return this.point(tree.frame, tree.valueOffset, tree.valueLength);
  }

  #bucketOf(object: number, start: number): Bucket {
    return { object, kind: LAYERS, bucket: start / this.#map.chunkBlocks };
  }
}

/** Turns a loan into the entry that is lent. Returns false if damage took that: a later one must never stand in for it. */
export function readLent(lender: Chunk, position: number, loan: Entry): boolean {
  const lentAt = loan.writtenAt;
  if (!lender.has(position)) return false;
  const { state, writtenAt } = lender.read(position, loan);
  return writtenAt < lentAt && state !== State.Shared && state !== State.Preallocated;
}

function headBytesOf(frame: Buffer, offset: number): number {
  return u48.bytes + 1 + (frame[offset + u48.bytes] ?? 0);
}

export function untilOf(frame: Buffer, offset: number, length: number): number {
  verify(length > u48.bytes, 'a cell that was set aside is cut short');
  return u48.read(frame, offset);
}
