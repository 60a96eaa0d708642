// Dynamic data clustering, as the SepBIT paper runs it. A block's hint is its temperature, which is also its class.
import { NEVER, type Placement } from './placement.js';
import { Stateless } from './stateless.js';

export class Dac extends Stateless implements Placement {
  readonly name = 'dac';
  readonly classCount = 6;
  hint = 0;

  classOfUserWrite(_now: number, writtenAt: number, hint: number): number {
    return this.#settle(writtenAt === NEVER ? 0 : hint + 1);
  }

  classOfCollectedWrite(_now: number, _writtenAt: number, hint: number): number {
    return this.#settle(hint - 1);
  }

  #settle(temperature: number): number {
    return (this.hint = Math.max(0, Math.min(this.classCount - 1, temperature)));
  }
}
