// The live filesystem, with each snapshot under `/.snapshots`. An inode of a snapshot has its own number plus a multiple
// of the limit on objects, so no two files share one. The live filesystem refuses to change any of those.
import { Refusal } from '../../base/errors.js';
import { OBJECT_LIMIT } from '../../store/keys.js';
import { type Snapshot, Snapshots, type SnapshotSummary } from '../../store/sharing/snapshots.js';
import type { Extent } from '../../store/stats.js';
import type { Store } from '../../store/store.js';
import { ROOT } from '../cells.js';
import type { CopySource } from '../copy.js';
import type { Caller } from '../creation.js';
import { checkName, type DirectoryEntry, dotsOf } from '../directories.js';
import { Filesystem, type FilesystemOptions } from '../filesystem.js';
import { newDirectory } from '../format.js';
import { type Attributes, FileType, Inode, timestampOf } from '../inode.js';
import { finishRestore } from './restore.js';

export const SNAPSHOTS_NAME = Buffer.from('.snapshots');
/** The number of that directory. */
export const SNAPSHOTS = OBJECT_LIMIT;
const DOTS = ['.', '..'].map((name) => Buffer.from(name));

interface View {
  readonly snapshot: Snapshot;
  readonly filesystem: Filesystem;
}

const isLive = (number: number) => number < OBJECT_LIMIT;
const own = (number: number) => number % OBJECT_LIMIT;
const rootOf = ({ slot }: Snapshot) => slot * OBJECT_LIMIT + ROOT;

export class SnapshotFilesystem extends Filesystem {
  readonly #store: Store;
  readonly #snapshots: Snapshots;
  readonly #now: () => number;
  /** By slot. */
  readonly #views = new Map<number, View>();
  /** When the directory last changed. There is none until the volume has a snapshot, and it then stays for the mount. */
  #changedAt: number | undefined;

  /** Finishes a restore that was cut short. */
  constructor(store: Store, options: FilesystemOptions) {
    finishRestore(store);
    super(store, options);
    this.#store = store;
    this.#snapshots = new Snapshots(store);
    this.#now = options.now;
    const { all, count } = store.engine.sharing.list;
    this.#changedAt = count > 0 ? (all.at(-1)?.createdAt ?? 0) : undefined;
  }

  /** Oldest first. */
  get snapshots(): readonly Snapshot[] {
    return this.#snapshots.all;
  }

  snapshotNamed(name: Buffer): Snapshot {
    const snapshot = this.#snapshots.find(name);
    if (snapshot === undefined) throw new Refusal('ENOENT');
    return snapshot;
  }

  /** It holds every finished operation, and is durable on return. */
  createSnapshot(name: Buffer): void {
    if (name.length === 0) throw new Refusal('EINVAL');
    checkName(name);
    this.#changedAt = this.#snapshots.create(name, this.#now()).createdAt;
  }

  deleteSnapshot(name: Buffer): void {
    const snapshot = this.snapshotNamed(name);
    this.#snapshots.delete(snapshot);
    this.#views.delete(snapshot.slot);
    this.#changedAt = this.#now();
  }

  /** Each step is bounded. */
  listSnapshots(): Generator<void, SnapshotSummary[]> {
    return this.#snapshots.listInSteps();
  }

  extents(number: number, firstBlock: number, limit: number): Extent[] {
    if (isLive(number)) return this.#store.extents(number, firstBlock, limit);
    return this.#store.extents(own(number), firstBlock, limit, this.#viewOf(number).snapshot.clock);
  }

  override retain(number: number): void {
    if (isLive(number)) super.retain(number);
  }

  override forget(number: number, count?: number): boolean {
    return isLive(number) && super.forget(number, count);
  }

  /** A file that has the name of the snapshots' directory keeps it. */
  override lookup(parent: number, name: Buffer): Attributes | undefined {
    if (isLive(parent)) {
      return super.lookup(parent, name) ?? (this.#namesSnapshots(parent, name) ? this.getattr(SNAPSHOTS) : undefined);
    }
    if (dotsOf(name) > 0) return this.getattr(dotsOf(name) === 1 ? parent : this.getattr(parent).parent);
    if (parent === SNAPSHOTS) {
      checkName(name);
      const snapshot = this.#snapshots.find(name);
      return snapshot && this.getattr(rootOf(snapshot));
    }
    const child = this.#viewOf(parent).filesystem.lookup(own(parent), name);
    return child && renumbered(child, parent);
  }

  override getattr(number: number): Attributes {
    if (isLive(number)) return super.getattr(number);
    if (number !== SNAPSHOTS) return renumbered(this.#viewOf(number).filesystem.getattr(own(number)), number);
    const { uid, gid } = super.getattr(ROOT);
    const directory = newDirectory(SNAPSHOTS, ROOT, 0o555, timestampOf(this.#changedAt ?? 0));
    return Object.assign(directory, { uid, gid, links: 2 + this.#store.engine.sharing.list.count });
  }

  override readdir(number: number, cookie: number, limit: number, isAccess?: boolean): DirectoryEntry[] {
    if (isLive(number)) return super.readdir(number, cookie, limit, isAccess);
    if (number === SNAPSHOTS) {
      const dots = [SNAPSHOTS, ROOT].map((inode, place) => ({ name: DOTS[place]!, inode, cookie: place + 1 }));
      const roots = this.snapshots.map((one) => ({ name: one.name, inode: rootOf(one), cookie: one.clock + 2 }));
      const entries = [...dots, ...roots].filter((entry) => entry.cookie > cookie).slice(0, limit);
      return entries.map((entry) => ({ ...entry, type: FileType.Directory }));
    }
    const entries = this.#viewOf(number).filesystem.readdir(own(number), cookie, limit);
    return entries.map((entry) => {
      const inode = dotsOf(entry.name) === 2 ? this.getattr(number).parent : number - own(number) + entry.inode;
      return { ...entry, inode };
    });
  }

  override readlink(number: number): Buffer {
    return isLive(number) ? super.readlink(number) : this.#viewOf(number).filesystem.readlink(own(number));
  }

  override read(number: number, offset: number, into: Buffer, isAccess?: boolean): number {
    if (isLive(number)) return super.read(number, offset, into, isAccess);
    return this.#viewOf(number).filesystem.read(own(number), offset, into);
  }

  override prefetch(number: number, offset: number, length: number): void {
    if (isLive(number)) super.prefetch(number, offset, length);
  }

  override seek(number: number, offset: number, target: 'data' | 'hole'): number {
    if (isLive(number)) return super.seek(number, offset, target);
    return this.#viewOf(number).filesystem.seek(own(number), offset, target);
  }

  override getxattr(number: number, name: Buffer): Buffer | undefined {
    if (isLive(number)) return super.getxattr(number, name);
    return number === SNAPSHOTS ? undefined : this.#viewOf(number).filesystem.getxattr(own(number), name);
  }

  override listxattr(number: number): Buffer[] {
    if (isLive(number)) return super.listxattr(number);
    return number === SNAPSHOTS ? [] : this.#viewOf(number).filesystem.listxattr(own(number));
  }

  override link(number: number, parent: number, name: Buffer): Attributes {
    if (!isLive(number) && isLive(parent)) throw new Refusal('EXDEV');
    return super.link(number, parent, name);
  }

  override rmdir(parent: number, name: Buffer): void {
    this.#protect(parent, name);
    super.rmdir(parent, name);
  }

  override rename(from: number, name: Buffer, to: number, newName: Buffer, flags?: number, caller?: Caller): number[] {
    this.#protect(from, name);
    this.#protect(to, newName);
    return super.rename(from, name, to, newName, flags, caller);
  }

  override copySource(number: number): CopySource {
    if (isLive(number)) return super.copySource(number);
    const { filesystem, snapshot } = this.#viewOf(number);
    return { ...filesystem.copySource(own(number)), clock: snapshot.clock };
  }

  #namesSnapshots(parent: number, name: Buffer): boolean {
    return parent === ROOT && this.#changedAt !== undefined && name.equals(SNAPSHOTS_NAME);
  }

  #protect(parent: number, name: Buffer): void {
    if (this.#namesSnapshots(parent, name) && super.lookup(parent, name) === undefined) throw new Refusal('EROFS');
  }

  #viewOf(number: number): View {
    if (number === SNAPSHOTS) throw new Refusal('EISDIR');
    const slot = Math.floor(number / OBJECT_LIMIT);
    let view = this.#views.get(slot);
    if (view !== undefined) return view;
    const snapshot = this.snapshots.find((one) => one.slot === slot);
    if (snapshot === undefined) throw new Refusal('ESTALE');
    view = { snapshot, filesystem: new Filesystem(this.#snapshots.view(snapshot), { now: this.#now }) };
    this.#views.set(slot, view);
    return view;
  }
}

/** An inode of the snapshot that `neighbour` lies in. */
function renumbered(inode: Attributes, neighbour: number): Attributes {
  const base = neighbour - own(neighbour);
  const parent = inode.number === ROOT ? SNAPSHOTS : inode.parent && base + inode.parent;
  return Object.assign(new Inode(0, inode.mode), inode, { number: base + inode.number, parent });
}
