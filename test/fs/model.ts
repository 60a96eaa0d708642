// A plain filesystem in memory, with a history that can be undone step by step. It shares no code with the real one.
import { Refusal } from '../../src/base/errors.js';

export const BLOCK = 4096;
export const [REGULAR, DIRECTORY, SYMLINK] = [0o100000, 0o040000, 0o120000];
export const PREALLOCATED = 'preallocated';

export interface Node {
  mode: number;
  uid: number;
  gid: number;
  links: number;
  size: number;
  rdev: number;
  parent: number;
  /** In milliseconds. */
  atime: number;
  mtime: number;
  ctime: number;
  target: string;
  entries: Map<string, number>;
  xattrs: Map<string, string>;
  data: Map<number, Buffer | typeof PREALLOCATED>;
}

export const typeOf = (node: { mode: number }) => node.mode & 0o170000;

function refuseIf(condition: unknown, code: Refusal['code']) {
  if (condition) throw new Refusal(code);
}

export class Model {
  nodes = new Map<number, Node>();
  /** Oldest first. A step copies a node before it changes it, so these can share them. */
  snapshots: [name: string, nodes: Map<number, Node>][] = [];
  /** For each step that may not be durable yet, the nodes and the snapshots as they were before it. */
  history: {
    time: number;
    before: Map<number, Node | undefined>;
    snapshots: Model['snapshots'];
    committedAt?: number;
  }[] = [];
  /** While this is set, a step that has been committed can still be undone, until `makeSecure`. */
  keepsHistory = false;
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
    this.nodes.set(1, { ...this.#blank(DIRECTORY | 0o755), links: 2, parent: 1 });
  }

  /** Returns the inodes that it changed. */
  undo(): number[] {
    const { before, snapshots } = this.history.pop()!;
    this.snapshots = snapshots;
    for (const [number, node] of before) {
      if (node) this.nodes.set(number, node);
      else this.nodes.delete(number);
    }
    return [...before.keys()];
  }

  makeDurable(upToTime = Infinity) {
    if (!this.keepsHistory) this.history = this.history.filter(({ time }) => time > upToTime);
    else for (const step of this.history) if (step.time <= upToTime) step.committedAt ??= this.#now();
  }

  /** What was committed by then must outlast the loss of a zone too. */
  makeSecure(upToTime: number) {
    this.history = this.history.filter(({ committedAt = Infinity }) => committedAt > upToTime);
  }

  dropOrphans() {
    for (const [number, node] of this.nodes) if (node.links === 0) this.nodes.delete(number);
  }

  snapshot(name: string) {
    this.#begin();
    this.snapshots = [...this.snapshots, [name, new Map([...this.nodes].filter(([, node]) => node.links > 0))]];
  }

  deleteSnapshot(name: string) {
    this.#begin();
    this.snapshots = this.snapshots.filter(([other]) => other !== name);
  }

  /** Later snapshots go, and so does preallocated space. */
  restore(name: string) {
    const before = this.#begin();
    this.snapshots = this.snapshots.slice(0, this.snapshots.findIndex(([other]) => other === name) + 1);
    const [, nodes] = this.snapshots.at(-1)!;
    for (const number of [...this.nodes.keys(), ...nodes.keys()]) before.set(number, this.nodes.get(number));
    this.nodes.clear();
    for (const [number, node] of nodes) {
      this.nodes.set(number, { ...node, data: new Map([...node.data].filter(([, block]) => block !== PREALLOCATED)) });
    }
  }

  make(parent: number, name: string | undefined, number: number, fields: Partial<Node> & { mode: number }) {
    this.#checkDirectory(parent, true);
    refuseIf(name !== undefined && this.nodes.get(parent)!.entries.has(name), 'EEXIST');
    const { mode, gid } = this.nodes.get(parent)!;
    const node = { ...this.#blank(fields.mode), ...fields, links: name === undefined ? 0 : 1 };
    if (mode & 0o2000) node.gid = gid;
    if (typeOf(node) === DIRECTORY) Object.assign(node, { links: 2, parent, mode: node.mode | (mode & 0o2000) });
    this.#begin().set(number, undefined);
    this.nodes.set(number, node);
    if (name === undefined) return;
    this.#modify(parent).entries.set(name, number);
    if (typeOf(node) === DIRECTORY) this.#edit(parent).links++;
  }

  link(number: number, parent: number, name: string) {
    this.#checkDirectory(parent, true);
    refuseIf(this.nodes.get(parent)!.entries.has(name), 'EEXIST');
    refuseIf(this.#isDirectory(number), 'EPERM');
    this.#begin();
    this.#modify(parent).entries.set(name, number);
    this.#touch(number).links++;
  }

  remove(parent: number, name: string, isDirectory: boolean) {
    const number = this.child(parent, name);
    this.#checkRemovable(number, isDirectory);
    this.#begin();
    this.#unname(parent, name);
  }

  rename(from: number, name: string, to: number, newName: string, flags: number) {
    this.#checkDirectory(from, false);
    this.#checkDirectory(to, to !== from);
    const moved = this.child(from, name);
    const other = this.nodes.get(to)!.entries.get(newName);
    const exchange = flags === 2;
    refuseIf(flags === 1 && other, 'EEXIST');
    refuseIf(exchange && !other, 'ENOENT');
    if (other === moved) return;
    refuseIf(this.#isAbove(moved, to) || (exchange && this.#isAbove(other!, from)), 'EINVAL');
    if (other && !exchange) this.#checkRemovable(other, this.#isDirectory(moved));
    this.#begin();
    if (other && !exchange) this.#unname(to, newName);
    this.#modify(from).entries.delete(name);
    this.#place(moved, from, to, newName);
    if (exchange) this.#place(other!, to, from, name);
  }

  child(parent: number, name: string): number {
    this.#checkDirectory(parent, false);
    refuseIf(!this.nodes.get(parent)!.entries.has(name), 'ENOENT');
    return this.nodes.get(parent)!.entries.get(name)!;
  }

  read(number: number, offset: number, length: number, { size, data } = this.file(number)): Buffer {
    const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(length, size - offset))).fill(0);
    for (let at = 0; at < bytes.length; at += BLOCK - ((offset + at) % BLOCK)) {
      const block = data.get(Math.floor((offset + at) / BLOCK));
      if (block instanceof Buffer) block.copy(bytes, at, (offset + at) % BLOCK);
    }
    return bytes;
  }

  write(number: number, offset: number, bytes: Buffer) {
    this.file(number);
    if (bytes.length === 0) return;
    this.#begin();
    const node = this.#modify(number);
    for (let at = 0; at < bytes.length;) {
      const index = Math.floor((offset + at) / BLOCK);
      const old = node.data.get(index);
      const block = Buffer.allocUnsafe(BLOCK);
      if (old instanceof Buffer) block.set(old);
      else block.fill(0);
      at += bytes.copy(block, (offset + at) % BLOCK, at);
      node.data.set(index, block);
    }
    node.size = Math.max(node.size, offset + bytes.length);
  }

  truncate(number: number, size: number) {
    this.file(number);
    this.#begin();
    const node = this.#modify(number);
    if (size <= node.size) punch(node, size, Infinity);
    node.size = size;
  }

  preallocate(number: number, firstBlock: number, endBlock: number) {
    this.#begin();
    const { data } = this.#edit(number);
    for (let block = firstBlock; block < endBlock; block++) if (!data.has(block)) data.set(block, PREALLOCATED);
  }

  /** The part of fallocate that a reader can see. */
  allocate(number: number, offset: number, end: number, zeroes: boolean, grows: boolean) {
    this.#begin();
    const node = this.#modify(number);
    if (zeroes) punch(node, offset, end);
    if (grows) node.size = Math.max(node.size, end);
  }

  setAttributes(number: number, fields: Partial<Node>) {
    this.#begin();
    Object.assign(this.#touch(number), fields);
  }

  setXattr(number: number, name: string, value: string | undefined) {
    refuseIf(value === undefined && !this.nodes.get(number)!.xattrs.has(name), 'ENODATA');
    this.#begin();
    const node = this.#touch(number);
    node.xattrs = new Map(node.xattrs);
    if (value === undefined) node.xattrs.delete(name);
    else node.xattrs.set(name, value);
  }

  file(number: number): Node {
    refuseIf(this.#isDirectory(number), 'EISDIR');
    refuseIf(typeOf(this.nodes.get(number)!) !== REGULAR, 'EINVAL');
    return this.nodes.get(number)!;
  }

  #blank(mode: number): Node {
    const time = this.#now();
    const size = typeOf({ mode }) === DIRECTORY ? BLOCK : 0;
    const maps = { entries: new Map(), xattrs: new Map(), data: new Map() };
    const times = { atime: time, mtime: time, ctime: time };
    return { mode, uid: 0, gid: 0, links: 1, size, rdev: 0, parent: 0, target: '', ...times, ...maps };
  }

  #begin() {
    const before = new Map<number, Node | undefined>();
    this.history.push({ time: this.#now(), before, snapshots: this.snapshots });
    return before;
  }

  #edit(number: number): Node {
    const { before } = this.history.at(-1)!;
    const node = this.nodes.get(number)!;
    if (before.has(number)) return node;
    before.set(number, node);
    const copy = { ...node };
    if (typeOf(node) === DIRECTORY) copy.entries = new Map(node.entries);
    else copy.data = new Map(node.data);
    this.nodes.set(number, copy);
    return copy;
  }

  #touch(number: number): Node {
    return Object.assign(this.#edit(number), { ctime: this.#now() });
  }

  #modify(number: number): Node {
    return Object.assign(this.#touch(number), { mtime: this.#now() });
  }

  #unname(parent: number, name: string) {
    const number = this.child(parent, name);
    this.#modify(parent).entries.delete(name);
    this.#touch(number).links -= this.#isDirectory(number) ? 2 : 1;
    if (this.#isDirectory(number)) this.#edit(parent).links--;
  }

  #place(number: number, from: number, to: number, name: string) {
    this.#modify(to).entries.set(name, number);
    this.#touch(number);
    if (!this.#isDirectory(number)) return;
    this.#edit(number).parent = to;
    this.#edit(from).links--;
    this.#edit(to).links++;
  }

  #isDirectory(number: number) {
    return typeOf(this.nodes.get(number)!) === DIRECTORY;
  }

  #isAbove(number: number, directory: number): boolean {
    return number === directory || (directory !== 1 && this.#isAbove(number, this.nodes.get(directory)!.parent));
  }

  #checkDirectory(number: number, mustBeLive: boolean) {
    refuseIf(!this.#isDirectory(number), 'ENOTDIR');
    refuseIf(mustBeLive && this.nodes.get(number)!.links === 0, 'ENOENT');
  }

  #checkRemovable(number: number, isDirectory: boolean) {
    refuseIf(isDirectory !== this.#isDirectory(number), isDirectory ? 'ENOTDIR' : 'EISDIR');
    refuseIf(this.nodes.get(number)!.entries.size > 0, 'ENOTEMPTY');
  }
}

function punch({ data }: Node, offset: number, end: number) {
  for (const [index, block] of data) {
    const [from, to] = [Math.max(0, offset - index * BLOCK), Math.min(BLOCK, end - index * BLOCK)];
    if (to - from === BLOCK) data.delete(index);
    else if (from < to && block instanceof Buffer) data.set(index, Buffer.from(block).fill(0, from, to));
  }
}
