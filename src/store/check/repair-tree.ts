// Makes a sound tree of whatever leaves can be read. The group table lists every leaf, so a damaged branch loses
// nothing. A damaged leaf is dropped whole: an earlier version of it would bring back bytes that were since replaced.
import { ByteWriter } from '../../base/codec.js';
import { Damage, verify } from '../../base/errors.js';
import type { IndexNode } from '../../index/group.js';
import { compareKeys, type Key } from '../../index/check.js';
import type { LoggedIndex } from '../../index/logged-index.js';
import { cellCount, CHILD_BYTES, clearNode, HEADER_BYTES, keyHigh, keyLow, SLOT_BYTES } from '../../index/node.js';
import { applyRecords, encodeInsert } from '../../index/record.js';
import { childValue } from '../../index/tree.js';

interface Subtree {
  readonly id: number;
  readonly first: Key;
}

/** Returns how many leaves it dropped. It throws if some can be read only at times, since a later try may save them. */
export function rebuildTree(index: LoggedIndex): number {
  const { cache, shape, table } = index.parts;
  const frame = Buffer.alloc(shape.nodeBytes);
  const nodes = nodesOf(index);
  const leafCount = nodes.filter((node) => node.group.level === 0).length;
  const leaves = nodes.flatMap((node) => soundLeaf(index, node, frame) ?? []);
  const isSteady = leaves.length === leafCount || leafCount - leaves.length === countDamagedLeaves(index);
  verify(isSteady, 'reads of the index fail at times');
  let level: (Subtree & { last?: Key })[] = [];
  for (const leaf of leaves.sort((one, other) => compareKeys(one.first, other.first))) {
    if (level.length === 0 || compareKeys(level.at(-1)!.last!, leaf.first) < 0) level.push(leaf);
  }

  const kept = new Set(level.map(({ id }) => id));
  for (const node of nodes.filter(({ id }) => !kept.has(id))) {
    cache.forget(node.id);
    table.retire(node);
  }
  const fanOut = Math.floor((shape.nodeBytes - HEADER_BYTES) / (SLOT_BYTES + CHILD_BYTES));
  for (let height = 1; level.length > 1; height++) {
    const children = level;
    level = [];
    for (let at = 0; at < children.length; at += fanOut) {
      level.push(createBranch(index, height, children.slice(at, at + fanOut), frame));
    }
  }
  if (level.length === 0) index.tree.plant();
  else index.tree.reroot(level[0]!.id);
  return leafCount - kept.size;
}

/** Those under a damaged branch too, which a walk from the root does not reach. */
export function countDamagedLeaves(index: LoggedIndex): number {
  const frame = Buffer.alloc(index.parts.shape.nodeBytes);
  return nodesOf(index).filter((node) => node.group.level === 0 && !soundLeaf(index, node, frame)).length;
}

function nodesOf({ parts }: LoggedIndex): IndexNode[] {
  return [...parts.table.groups()].flatMap((group) => group.nodes).filter((node) => !node.retired);
}

function soundLeaf({ parts }: LoggedIndex, node: IndexNode, frame: Buffer): (Subtree & { last: Key }) | undefined {
  if (node.group.level > 0) return undefined;
  try {
    parts.loader.load(node, frame);
  } catch (error) {
    if (error instanceof Damage) return undefined;
    throw error;
  }
  const keys = Array.from({ length: cellCount(frame) }, (_, cell): Key => [keyHigh(frame, cell), keyLow(frame, cell)]);
  const inOrder = keys.every((key, cell) => cell === 0 || compareKeys(keys[cell - 1]!, key) < 0);
  return inOrder && keys.length > 0 ? { id: node.id, first: keys[0]!, last: keys.at(-1)! } : undefined;
}

function createBranch(index: LoggedIndex, level: number, children: readonly Subtree[], frame: Buffer): Subtree {
  const records = new ByteWriter();
  children.forEach(({ id, first }, cell) => encodeInsert(records, cell, ...first, childValue(id)));
  clearNode(frame, level);
  applyRecords(frame, records.buffer, records.length);
  return { id: index.groups.create(level, frame), first: children[0]!.first };
}
