// Frames for the nodes in use, as slices of one buffer. Evicting a node writes nothing: its records stay in the
// delayed-write buffer, and the next load merges them. A frame is valid only until the next node is asked for.
import type { LoneNode } from '../group.js';
import type { GroupTable } from '../group-table.js';
import type { IndexCounters } from '../counters.js';
import type { NodeLoad, NodeLoader } from '../node-loader.js';
import type { RecordBuffer } from '../record-buffer.js';
import { PROGRAM_TO_READ_COST } from '../shape.js';
import { type CacheContext, type CachePolicy, NO_PAGE } from './cache-policy.js';

/** After this many dirty evictions, the measured costs so far count half. */
const COST_HALF_LIFE = 4096;

export interface NodeCacheParts {
  readonly nodeBytes: number;
  readonly frameCount: number;
  readonly createPolicy: (context: CacheContext) => CachePolicy;
  readonly table: GroupTable;
  readonly records: RecordBuffer;
  readonly loader: NodeLoader;
  readonly counters: IndexCounters;
  readonly onMiss: (node: LoneNode, load: NodeLoad) => void;
}

export class NodeCache {
  readonly policy: CachePolicy;
  readonly #parts: NodeCacheParts;
  readonly #memory: Buffer;
  readonly #frames = new Map<number, Buffer>();
  readonly #freeFrames: Buffer[] = [];
  #dirtyEvictions = 0;
  #evictedWriteBytes = 0;
  #loads = 0;

  constructor(parts: NodeCacheParts) {
    this.#parts = parts;
    // The system backs these pages only as frames come into use.
    this.#memory = Buffer.allocUnsafeSlow(parts.frameCount * parts.nodeBytes);
    this.policy = parts.createPolicy({
      frameCount: parts.frameCount,
      writeCost: () => this.#writeCost(),
      clusterOf: (node) => parts.table.find(node)?.group.id ?? 0,
      writeOut: (node) => parts.records.urge(node),
    });
  }

  get frameCount(): number {
    return this.#parts.frameCount;
  }

  get dirtyCount(): number {
    let count = 0;
    for (const node of this.#frames.keys()) if (this.#parts.records.has(node)) count++;
    return count;
  }

  get(node: number, write: boolean): Buffer {
    const { counters, loader, records, table } = this.#parts;
    const resident = this.#frames.get(node);
    if (resident !== undefined) {
      counters.hits++;
      this.policy.access(node, write);
      return resident;
    }
    counters.misses++;
    this.#loads++;
    const entry = table.loneNode(node);
    const frame = this.claim(node, write || records.has(node));
    try {
      this.#parts.onMiss(entry, loader.load(entry, frame));
    } catch (error) {
      this.forget(node);
      throw error;
    }
    return frame;
  }

  /** The node's frame if it has one, without counting as a use. */
  peek(node: number): Buffer | undefined {
    return this.#frames.get(node);
  }

  /** A frame for a node that has none. The caller fills it. */
  claim(node: number, dirty: boolean): Buffer {
    const victim = this.policy.access(node, dirty);
    if (victim !== NO_PAGE) {
      if (this.#parts.records.has(victim)) this.#countDirtyEviction();
      this.#free(victim);
    }
    const start = this.#frames.size * this.#parts.nodeBytes;
    const frame = this.#freeFrames.pop() ?? this.#memory.subarray(start, start + this.#parts.nodeBytes);
    this.#frames.set(node, frame);
    return frame;
  }

  forget(node: number): void {
    this.policy.forget(node);
    this.#free(node);
  }

  /** Writing out the node's records took `bytes`. */
  writtenOut(node: number, bytes: number): void {
    if (!this.#frames.has(node)) this.#evictedWriteBytes += bytes;
    else if (!this.#parts.records.has(node)) this.policy.cleaned(node);
  }

  #free(node: number): void {
    const frame = this.#frames.get(node);
    if (frame !== undefined) this.#freeFrames.push(frame);
    this.#frames.delete(node);
  }

  #countDirtyEviction(): void {
    if (++this.#dirtyEvictions < 2 * COST_HALF_LIFE) return;
    this.#dirtyEvictions /= 2;
    this.#evictedWriteBytes /= 2;
  }

  /** What a dirty eviction has led to in writes, against what a miss has taken in reads. */
  #writeCost(): number {
    const { readBytes } = this.#parts.loader;
    if (this.#dirtyEvictions === 0 || readBytes === 0) return 1;
    const bytesPerEviction = this.#evictedWriteBytes / this.#dirtyEvictions;
    return Math.max(1, (PROGRAM_TO_READ_COST * bytesPerEviction * this.#loads) / readBytes);
  }
}
