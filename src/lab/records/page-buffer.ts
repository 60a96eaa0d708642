// Whole pages in frames, under one of the engine's cache policies.
import { type CacheContext, type CachePolicy, NO_PAGE } from '../../index/cache/cache-policy.js';
import { createCachePolicy } from '../../index/cache/registry.js';
import { copyTuple, type Disk, PAGE_WORDS, type TupleBuffer } from './disk.js';

export class PageBuffer implements TupleBuffer {
  readonly #disk: Disk;
  readonly #policy: CachePolicy;
  readonly #frames = new Map<number, { words: Uint32Array; isDirty: boolean }>();
  readonly #writtenOut: number[] = [];

  constructor(disk: Disk, policy: string, context: Omit<CacheContext, 'writeOut'>) {
    this.#disk = disk;
    const writeOut = (page: number) => {
      this.#clean(page);
      this.#writtenOut.push(page);
    };
    this.#policy = createCachePolicy(policy, { ...context, writeOut });
  }

  read(page: number, slot: number, into: Uint32Array): void {
    copyTuple(this.#frameOf(page, false), slot, into, 0);
  }

  write(page: number, slot: number, tuple: Uint32Array): void {
    copyTuple(tuple, 0, this.#frameOf(page, true), slot);
  }

  close(): void {
    for (const page of this.#frames.keys()) this.#clean(page);
  }

  #frameOf(page: number, isWrite: boolean): Uint32Array {
    const victim = this.#policy.access(page, isWrite);
    while (this.#writtenOut.length > 0) this.#policy.cleaned(this.#writtenOut.pop()!);
    let frame = this.#frames.get(page);
    if (frame === undefined) {
      frame = victim === NO_PAGE ? { words: new Uint32Array(PAGE_WORDS), isDirty: false } : this.#clean(victim);
      this.#frames.delete(victim);
      this.#frames.set(page, frame);
      this.#disk.read(page, frame.words);
    }
    frame.isDirty ||= isWrite;
    return frame.words;
  }

  #clean(page: number) {
    const frame = this.#frames.get(page)!;
    if (frame.isDirty) this.#disk.write(page, frame.words);
    frame.isDirty = false;
    return frame;
  }
}
