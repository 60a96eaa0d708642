import { kindOfWrite, type WriteKind } from '../../log/placement/placement.js';
import type { BlockNumbers } from '../traces/block-numbers.js';
import type { LogModel } from './log-model.js';

const BATCH_BLOCKS = 2 ** 16;

/** Gives the same writes to several models, a batch at a time, so that each keeps the processor's cache for a while. */
export class ModelFeed {
  readonly #models: readonly LogModel[];
  readonly #numbers: BlockNumbers;
  readonly #blocks = new Uint32Array(BATCH_BLOCKS);
  readonly #kinds = new Uint8Array(BATCH_BLOCKS);
  readonly #endsRequest = new Uint8Array(BATCH_BLOCKS);
  #count = 0;

  constructor(models: readonly LogModel[], numbers: BlockNumbers) {
    this.#models = models;
    this.#numbers = numbers;
  }

  write(volume: number, firstBlock: number, blockCount: number, endsInside: boolean): void {
    for (let index = 0; index < blockCount; index++) {
      this.#blocks[this.#count] = this.#numbers.numberOf(volume, firstBlock + index);
      const isLast = index === blockCount - 1;
      this.#kinds[this.#count] = kindOfWrite(blockCount, isLast && endsInside);
      this.#endsRequest[this.#count] = Number(isLast);
      if (++this.#count === BATCH_BLOCKS) this.flush();
    }
  }

  flush(): void {
    for (const model of this.#models) {
      for (let index = 0; index < this.#count; index++) {
        model.write(this.#blocks[index]!, this.#kinds[index] as WriteKind);
        if (this.#endsRequest[index] === 1) model.endRequest();
      }
    }
    this.#count = 0;
  }
}
