// Walks the whole tree as the device and the record buffer have it, past the cache, and checks its structure.
import { Damage, verify } from '../base/errors.js';
import type { LoggedIndex } from './logged-index.js';
import { cellCount, childOf, HEADER_BYTES, keyHigh, keyLow, usedBytes, valueOf } from './node.js';
import type { Key } from './split-point.js';
import { IdMap } from './table/id-map.js';

export type { Key };

/** From `start` up to, but not including, `end`. */
export interface KeyRange {
  readonly start: Key;
  readonly end: Key;
}

export interface IndexObserver {
  /** Each cell of each sound leaf, in order. Damage thrown here counts against the leaf. */
  onCell(high: number, low: number, value: Buffer): void;
  onDamage(node: number, keys: KeyRange, message: string): void;
  /** After each leaf: what the cells so far take. */
  onProgress?: ((cellBytes: number) => void) | undefined;
}

export function compareKeys(one: Key, other: Key): number {
  return one[0] === other[0] ? one[1] - other[1] : one[0] - other[0];
}

const ALL_KEYS: KeyRange = { start: [0, 0], end: [2 ** 48, 0] };

/** Returns what the cells that it could read take. */
export function checkIndex({ parts, tree }: LoggedIndex, observer: IndexObserver): number {
  const { loader, shape, table } = parts;
  const frames = Array.from({ length: tree.height }, () => Buffer.alloc(shape.nodeBytes));
  const reached = new IdMap();
  let cellBytes = 0;
  let branchesAreSound = true;

  function load(id: number, level: number, { start, end }: KeyRange): { frame: Buffer; keys: Key[] } {
    const node = table.node(id);
    verify(!reached.has(id) && !node.retired && node.group.level === level, `index node ${id} hangs in a wrong place`);
    reached.set(id, 0);
    const frame = frames[level]!;
    loader.load(node, frame);
    const keyOf = (cell: number): Key =>
      level > 0 && cell === 0 ? start : [keyHigh(frame, cell), keyLow(frame, cell)];
    const keys = Array.from({ length: cellCount(frame) }, (_, cell) => keyOf(cell));
    const inOrder = keys.every((key, cell) => compareKeys(key, keys[cell + 1] ?? end) < 0);
    verify(inOrder && compareKeys(start, keys[0] ?? start) <= 0, `index node ${id} has keys out of order`);
    verify(level === 0 || keys.length > 0, `index node ${id} is an empty branch`);
    return { frame, keys };
  }

  function visit(id: number, level: number, range: KeyRange): void {
    try {
      const { frame, keys } = load(id, level, range);
      if (level === 0) cellBytes += usedBytes(frame) - HEADER_BYTES;
      keys.forEach((start, cell) => {
        if (level === 0) observer.onCell(...start, valueOf(frame, cell));
        else visit(childOf(frame, cell), level - 1, { start, end: keys[cell + 1] ?? range.end });
      });
      if (level === 0) observer.onProgress?.(cellBytes);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      if (level > 0) branchesAreSound = false;
      observer.onDamage(id, range, error.message);
    }
  }

  visit(tree.root, tree.height - 1, ALL_KEYS);
  for (const { nodes } of branchesAreSound ? table.groups() : []) {
    for (const { id, retired } of nodes) {
      if (retired || reached.has(id)) continue;
      observer.onDamage(id, { start: ALL_KEYS.end, end: ALL_KEYS.end }, `index node ${id} is not in the tree`);
    }
  }
  return cellBytes;
}
