import type { BlockNumbers } from '../traces/block-numbers.js';
import type { LogModel } from './log-model.js';

const BATCH_BLOCKS = 2 ** 16;

/** Gives the same writes to several models, a batch at a time, so that each keeps the processor's cache for a while. */
export class ModelFeed {
  readonly #models: readonly LogModel[];
  readonly #numbers: BlockNumbers;
  readonly #blocks = new Uint32Array(BATCH_BLOCKS);
  /** At a request's first block: twice its length, and one more if it ends inside a block. */
  readonly #beginsRequest = new Uint32Array(BATCH_BLOCKS);
  readonly #endsRequest = new Uint8Array(BATCH_BLOCKS);
  #count = 0;

  constructor(models: readonly LogModel[], numbers: BlockNumbers) {
    this.#models = models;
    this.#numbers = numbers;
  }

  write(volume: number, firstBlock: number, blockCount: number, endsInside: boolean): void {
    for (let index = 0; index < blockCount; index++) {
      this.#blocks[this.#count] = this.#numbers.numberOf(volume, firstBlock + index);
      this.#beginsRequest[this.#count] = index === 0 ? 2 * blockCount + Number(endsInside) : 0;
      this.#endsRequest[this.#count] = index === blockCount - 1 ? 1 : 0;
      if (++this.#count === BATCH_BLOCKS) this.flush();
    }
  }

  flush(): void {
    for (const model of this.#models) {
      for (let index = 0; index < this.#count; index++) {
        const request = this.#beginsRequest[index]!;
        if (request > 0) model.beginRequest(request >> 1, request % 2 === 1);
        model.write(this.#blocks[index]!);
        if (this.#endsRequest[index] === 1) model.endRequest();
      }
    }
    this.#count = 0;
  }
}
