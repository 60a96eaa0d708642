// Where a full leaf is split. The middle suits keys that come at random. But a run, in which each key comes next to the
// one before, never returns to what it has passed: so the split falls at the run's tip, and what lies behind stays full.
import { cellCount, keyHigh, keyLow, usedBytes } from './node.js';

export type Key = readonly [high: number, low: number];

export interface SplitPoint {
  /** The cells from this one on leave for the new node, which covers the keys from `key` on. */
  readonly cell: number;
  readonly key: Key;
  /** A run of ascending keys will fill the new node, which starts with at most its tip. */
  readonly startsRun: boolean;
}

/** Runs are followed in this many leaves at a time, by their ids' low bits. */
const SLOTS = 256;
/** A run counts once it has added this share of a leaf. Shorter ones happen by chance. */
const RUN_SHARE = 3 / 4;
const LOW_LIMIT = 2 ** 48;

function keyAt(frame: Buffer, cell: number): Key {
  return [keyHigh(frame, cell), keyLow(frame, cell)];
}

function distance(from: Key, to: Key): number {
  return (to[0] - from[0]) * LOW_LIMIT + (to[1] - from[1]);
}

function after([high, low]: Key): Key {
  return low + 1 < LOW_LIMIT ? [high, low + 1] : [high + 1, 0];
}

/** A key above `lower` and up to `upper`, which leaves each its half of the gap. */
function between(lower: Key, upper: Key): Key | undefined {
  return lower[0] === upper[0] ? [lower[0], Math.ceil((lower[1] + upper[1]) / 2)] : undefined;
}

/** By bytes. */
export function middleOf(frame: Buffer): SplitPoint {
  let cell = 1;
  while (cell < cellCount(frame) - 1 && 2 * usedBytes(frame, cell) < usedBytes(frame)) cell++;
  return { cell, key: keyAt(frame, cell), startsRun: false };
}

export class Runs {
  /** For each slot: its leaf, the key that was inserted there last, and what the run up to that key has added. */
  readonly #slots = Array.from({ length: SLOTS }, () => ({ leaf: 0, high: 0, low: 0, bytes: 0 }));

  /** A key's cell is about to be inserted at `cell`, or to grow there. */
  note(leaf: number, frame: Buffer, cell: number, isNew: boolean, high: number, low: number, bytes: number): void {
    const run = this.#slots[leaf % SLOTS]!;
    const isTip = (at: number) =>
      run.leaf === leaf &&
      at >= 0 &&
      at < cellCount(frame) &&
      keyLow(frame, at) === run.low &&
      keyHigh(frame, at) === run.high;
    if (isNew) {
      run.bytes = isTip(cell - 1) || isTip(cell) ? run.bytes + bytes : bytes;
      run.leaf = leaf;
      run.high = high;
      run.low = low;
    } else if (isTip(cell)) run.bytes += bytes;
  }

  /** After a split, the key that caused it belongs in another leaf. */
  follow(from: number, to: number): void {
    const run = this.#slots[from % SLOTS]!;
    if (run.leaf === from) Object.assign(this.#slots[to % SLOTS]!, run, { leaf: to });
  }

  /** For the key that was noted last, which has or will have `cell`. */
  splitPoint(leaf: number, frame: Buffer, cell: number, isNew: boolean, key: Key): SplitPoint {
    const run = this.#slots[leaf % SLOTS]!;
    const isTip = run.leaf === leaf && run.high === key[0] && run.low === key[1];
    if (!isTip || run.bytes < RUN_SHARE * frame.length) return middleOf(frame);
    const nextCell = isNew ? cell : cell + 1;
    const previous = cell > 0 ? keyAt(frame, cell - 1) : undefined;
    const next = nextCell < cellCount(frame) ? keyAt(frame, nextCell) : undefined;
    // At an end of the leaf, the tip goes on alone, and takes all of the gap with it.
    if (next === undefined) return { cell, key: after(previous!), startsRun: true };
    if (previous === undefined) return { cell: nextCell, key: next, startsRun: false };
    // Otherwise the leaf parts at the wider gap, which another run may be nearing from its far side.
    if (distance(previous, key) <= distance(key, next)) {
      return { cell: nextCell, key: between(key, next) ?? next, startsRun: false };
    }
    return { cell, key: between(previous, key) ?? after(previous), startsRun: false };
  }
}
