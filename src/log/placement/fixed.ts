import type { Placement } from './placement.js';
import { Stateless } from './stateless.js';

/** User writes go to the first class and copies to the last: NoSep with one class, and SepGC with two. */
export class Fixed extends Stateless implements Placement {
  readonly name: string;
  readonly classCount: number;
  readonly hint = 0;

  constructor(name: string, classCount: number) {
    super();
    this.name = name;
    this.classCount = classCount;
  }

  classOfUserWrite(): number {
    return 0;
  }

  classOfCollectedWrite(): number {
    return this.classCount - 1;
  }
}
