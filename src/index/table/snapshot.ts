// The table as it was at one moment, handed out a slice at a time while it goes on changing.
// A sweep copies each group in turn. One that is about to change before the sweep has reached it is copied then instead.
import { ByteWriter } from '../../base/codec.js';
import { IdMap, rankOf } from './id-map.js';

export class Snapshot {
  isDone = false;
  readonly #ids: Iterator<number, void>;
  /** Writes nothing for a group that does not exist. */
  readonly #copy: (out: ByteWriter, group: number) => void;
  readonly #slice = new ByteWriter();
  readonly #copiedEarly = new IdMap();
  #sweptRank = 0;

  constructor(ids: Iterator<number, void>, copy: (out: ByteWriter, group: number) => void) {
    this.#ids = ids;
    this.#copy = copy;
  }

  /** What was copied early, and waits for the next slice. */
  get waitingBytes(): number {
    return this.#slice.length;
  }

  /** Call it before a group, or the records of one of its nodes, change, and before a group is made. */
  preserve(group: number): void {
    if (rankOf(group) <= this.#sweptRank || this.#copiedEarly.has(group)) return;
    this.#copiedEarly.set(group, 0);
    this.#copy(this.#slice, group);
  }

  /** Writes what waits, and more groups until that makes `bytes`. */
  takeSlice(out: ByteWriter, bytes: number): void {
    while (!this.isDone && this.#slice.length < bytes) {
      const { done, value: group } = this.#ids.next();
      if (done) {
        this.isDone = true;
      } else {
        this.#sweptRank = rankOf(group);
        if (!this.#copiedEarly.has(group)) this.#copy(this.#slice, group);
      }
    }
    out.bytes(this.#slice.view());
    this.#slice.length = 0;
  }
}
