// Reads a filesystem back through its public calls, and holds it against the model.
import type { Refusal } from '../../src/base/errors.js';
import { type Attributes, ROOT, type Timestamp } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { BLOCK, DIRECTORY, type Model, type Node, REGULAR, SYMLINK, typeOf } from './model.js';
import type { Volume } from './volume.js';

export type SeenNode = Node & { blocks: number };

const ZEROS = Buffer.alloc(BLOCK);
const SCALARS = ['mode', 'uid', 'gid', 'links', 'size', 'rdev', 'parent', 'atime', 'mtime', 'ctime', 'target'] as const;

const millisecondsOf = ({ seconds, nanoseconds }: Timestamp) => seconds * 1000 + nanoseconds / 1e6;

function nextData({ fs }: Volume, { number, size }: Attributes, offset: number): number {
  try {
    return offset < size ? fs.seek(number, offset, 'data') : size;
  } catch (error) {
    if ((error as Refusal).code === 'ENXIO') return size;
    throw error;
  }
}

export function readNode(volume: Volume, number: number): SeenNode {
  const { fs } = volume;
  const inode = fs.getattr(number);
  const { mode, uid, gid, links, size, rdev, parent, blocks } = inode;
  const type = typeOf(inode);
  const listed = type === DIRECTORY && inode.links > 0 ? volume.list(number) : [];
  const data = new Map<number, Buffer>();
  for (let offset = 0; type === REGULAR && (offset = nextData(volume, inode, offset)) < inode.size;) {
    const end = fs.seek(number, offset, 'hole');
    const bytes = Buffer.allocUnsafe(Math.ceil((end - offset) / BLOCK) * BLOCK);
    bytes.fill(0, fs.read(number, offset, bytes));
    for (let at = 0; at < bytes.length; at += BLOCK) data.set((offset + at) / BLOCK, bytes.subarray(at, at + BLOCK));
    offset = end;
  }
  return {
    mode,
    uid,
    gid,
    links,
    size,
    rdev,
    parent,
    blocks,
    atime: millisecondsOf(inode.atime),
    mtime: millisecondsOf(inode.mtime),
    ctime: millisecondsOf(inode.ctime),
    target: type === SYMLINK ? fs.readlink(number).toString('latin1') : '',
    entries: new Map(listed.map(({ name, inode }) => [name.toString('latin1'), inode])),
    xattrs: new Map(fs.listxattr(number).map((name) => [`${name}`, fs.getxattr(number, name)!.toString('latin1')])),
    data,
  };
}

/** All that has a name. */
export function readTree(volume: Volume): Map<number, SeenNode> {
  const seen = new Map([[ROOT, readNode(volume, ROOT)]]);
  for (const { entries } of seen.values()) {
    for (const number of entries.values()) if (!seen.has(number)) seen.set(number, readNode(volume, number));
  }
  return seen;
}

/** Says in what the two differ, if they do. */
export function difference(expected: Node | undefined, seen: SeenNode | undefined): string | undefined {
  if (!expected || !seen) return expected ? 'it is missing' : seen && 'it should not be there';
  const field = SCALARS.find((name) => expected[name] !== seen[name]);
  if (field) return `${field} is ${seen[field]}, not ${expected[field]}`;
  if (seen.blocks !== expected.data.size) return `it has ${seen.blocks} blocks, not ${expected.data.size}`;
  for (const name of ['entries', 'xattrs'] as const) {
    if (expected[name].size !== seen[name].size) return `it has ${seen[name].size} ${name}`;
    for (const [key, value] of expected[name])
      if (seen[name].get(key) !== value) return `${key} of its ${name} differs`;
  }
  for (const index of seen.data.keys()) if (!expected.data.has(index)) return `block ${index} differs`;
  for (const [index, block] of expected.data) {
    const seenBlock = seen.data.get(index) as Buffer | undefined;
    // A block of zeros may show as a hole.
    if (block instanceof Buffer ? !block.equals(seenBlock ?? ZEROS) : seenBlock) return `block ${index} differs`;
  }
  return undefined;
}

/** Holds a whole snapshot against the model's. Its counts of blocks are not exact, since it holds no preallocated space. */
export function checkSnapshot(volume: Volume, [name, nodes]: Model['snapshots'][number]) {
  const base = volume.fs.lookup(SNAPSHOTS, Buffer.from(name))!.number - ROOT;
  for (const [number, node] of nodes) {
    const seen = readNode(volume, base + number);
    seen.entries = new Map([...seen.entries].map(([entry, child]) => [entry, child - base]));
    seen.parent = seen.parent === SNAPSHOTS ? ROOT : seen.parent && seen.parent - base;
    const found = difference(node, { ...seen, blocks: node.data.size });
    if (found) throw new Error(`in snapshot ${name}, inode ${number}: ${found}`);
  }
}

/** Undoes the model's latest steps until it equals the volume, and returns how many. It cannot undo durable ones. */
export function matchPrefix(volume: Volume, model: Model): number {
  const seen = readTree(volume);
  const differences = new Map<number, string>();
  const compare = (number: number) => {
    const node = model.nodes.get(number);
    const found = difference(node?.links ? node : undefined, seen.get(number));
    if (found === undefined) differences.delete(number);
    else differences.set(number, found);
  };
  new Set([...model.nodes.keys(), ...seen.keys()]).forEach(compare);
  let undone = 0;
  const names = volume.fs.snapshots.map(({ name }) => name).join();
  const hasSnapshots = () => names === model.snapshots.map(([name]) => name).join();
  for (; (differences.size > 0 || !hasSnapshots()) && model.history.length > 0; undone++) model.undo().forEach(compare);
  if (!hasSnapshots()) throw new Error(`the volume is no prefix of its operations; its snapshots are ${names}`);
  for (const [number, found] of differences) {
    throw new Error(`the volume is no prefix of its operations; at the last durable one, inode ${number}: ${found}`);
  }
  for (const snapshot of model.snapshots) checkSnapshot(volume, snapshot);
  return undone;
}
