// Ramsden, "ZNSCCACHE: ZNS Based Chunk Cache". Chunks of remote objects fill one zone after another. When the last empty
// zone is opened, the zone whose chunks were used longest ago on average is reset, so nothing is ever collected.
import { assert } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { ZonedDevice } from '../../zns/device.js';

/** One chunk is one block of the device. */
export type FetchChunks = (object: number, firstChunk: number, count: number) => Buffer;

export interface ChunkCacheOptions {
  readonly chunksPerZone: number;
  readonly chunksPerObject: number;
  /** Not the paper's: up to this share of a zone, of chunks that were read since they were written, outlives it. */
  readonly copiedShare: number;
}

interface Chunk {
  readonly key: number;
  readonly zone: Zone;
  readonly address: number;
  /** When it was last used. */
  epoch: number;
  wasRead: boolean;
}

interface Zone {
  readonly number: number;
  readonly chunks: Chunk[];
  epochSum: number;
}

export class ChunkCache {
  readonly counts = { hits: 0, misses: 0, copies: 0, evictedZones: 0 };
  readonly #device: ZonedDevice;
  readonly #fetch: FetchChunks;
  readonly #options: ChunkCacheOptions;
  readonly #chunks = new Map<number, Chunk>();
  /** The first is being filled. */
  readonly #freeQueue: Zone[];
  readonly #fullZones = new Set<Zone>();
  #epoch = 0;

  constructor(device: ZonedDevice, fetch: FetchChunks, options: ChunkCacheOptions) {
    assert(device.geometry.zoneCount > 1 && options.copiedShare < 1, 'an eviction makes room');
    this.#device = device;
    this.#fetch = fetch;
    this.#options = options;
    this.#freeQueue = Array.from({ length: device.geometry.zoneCount }, (_, number) => emptyZone(number));
  }

  /** Fills `into` with whole chunks. The first miss fetches all that remain, to save further trips. */
  get(object: number, firstChunk: number, into: Buffer): void {
    const count = into.length / BLOCK_BYTES;
    const firstKey = object * this.#options.chunksPerObject + firstChunk;
    const part = (at: number) => into.subarray(at * BLOCK_BYTES, (at + 1) * BLOCK_BYTES);
    this.#epoch++;
    let at = 0;
    while (at < count && this.#read(firstKey + at, part(at))) at++;
    this.counts.hits += at;
    this.counts.misses += count - at;
    if (at < count) into.set(this.#fetch(object, firstChunk + at, count - at), at * BLOCK_BYTES);
    for (; at < count; at++) {
      if (!this.#chunks.has(firstKey + at)) this.#append(firstKey + at, this.#epoch, part(at));
      if (this.#freeQueue.length === 1) this.#evict();
    }
  }

  #read(key: number, into: Buffer): boolean {
    const chunk = this.#chunks.get(key);
    if (chunk === undefined) return false;
    this.#device.read(chunk.address, into);
    chunk.zone.epochSum += this.#epoch - chunk.epoch;
    chunk.epoch = this.#epoch;
    return (chunk.wasRead = true);
  }

  #append(key: number, epoch: number, bytes: Buffer): void {
    const zone = this.#freeQueue[0]!;
    const chunk = { key, zone, address: this.#device.append(zone.number, bytes), epoch, wasRead: false };
    this.#chunks.set(key, chunk);
    zone.epochSum += epoch;
    if (zone.chunks.push(chunk) < this.#options.chunksPerZone) return;
    // As in the paper, the request that fills a zone waits for its finish.
    this.#device.finish(zone.number);
    this.#fullZones.add(this.#freeQueue.shift()!);
  }

  #evict(): void {
    const victim = [...this.#fullZones].reduce((oldest, zone) => (zone.epochSum < oldest.epochSum ? zone : oldest));
    for (const { key } of victim.chunks) this.#chunks.delete(key);
    const hot = victim.chunks
      .filter(({ wasRead }) => wasRead)
      .sort((one, other) => other.epoch - one.epoch)
      .slice(0, this.#options.copiedShare * this.#options.chunksPerZone);
    const bytes = Buffer.allocUnsafe(BLOCK_BYTES);
    for (const { key, address, epoch } of hot) {
      this.#device.read(address, bytes);
      this.#append(key, epoch, bytes);
    }
    this.#device.reset(victim.number);
    this.#fullZones.delete(victim);
    this.#freeQueue.push(emptyZone(victim.number));
    this.counts.copies += hot.length;
    this.counts.evictedZones++;
  }
}

function emptyZone(number: number): Zone {
  return { number, chunks: [], epochSum: 0 };
}
