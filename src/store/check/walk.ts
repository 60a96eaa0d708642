// Reads the tree past the cache, a stretch at a time. Only a key is kept between stretches, so the tree may change.
import { Damage } from '../../base/errors.js';
import { compareKeys, type Key, type KeyRange } from '../../index/check.js';
import type { LoggedIndex } from '../../index/logged-index.js';
import { cellCount, childOf, keyHigh, keyLow, valueOf } from '../../index/node.js';

const ALL_KEYS: KeyRange = { start: [0, 0], end: [2 ** 48, 0] };

export interface Walker {
  /** The value is valid during the call. Damage thrown here counts against the cell. */
  onCell(high: number, low: number, value: Buffer): void;
  onDamage(keys: KeyRange, message: string): void;
  /** Whether the stretch may go on. */
  hasTime(): boolean;
}

/** Yields after each stretch. */
export function* walkIndex({ parts, tree }: LoggedIndex, walker: Walker): Generator<void> {
  let next = ALL_KEYS.start;

  function attempt(keys: KeyRange, read: () => void): boolean {
    try {
      read();
      return true;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      walker.onDamage(keys, error.message);
      return false;
    }
  }

  function advanceTo(key: Key): boolean {
    next = key;
    return walker.hasTime();
  }

  /** False if the stretch ended in this node. */
  function visit(id: number, level: number, range: KeyRange): boolean {
    const frame = Buffer.alloc(parts.shape.nodeBytes);
    if (!attempt(range, () => parts.loader.load(parts.table.node(id), frame))) return advanceTo(range.end);
    const keyOf = (cell: number): Key => [keyHigh(frame, cell), keyLow(frame, cell)];
    for (let cell = 0, count = cellCount(frame); cell < count; cell++) {
      const start = level > 0 && cell === 0 ? range.start : keyOf(cell);
      const end: Key = level === 0 ? [start[0], start[1] + 1] : cell + 1 < count ? keyOf(cell + 1) : range.end;
      if (compareKeys(end, next) <= 0) continue;
      if (level === 0) attempt({ start, end }, () => walker.onCell(...start, valueOf(frame, cell)));
      if (!(level === 0 ? advanceTo(end) : visit(childOf(frame, cell), level - 1, { start, end }))) return false;
    }
    return true;
  }

  while (compareKeys(next, ALL_KEYS.end) < 0 && !visit(tree.root, tree.height - 1, ALL_KEYS)) yield;
}
