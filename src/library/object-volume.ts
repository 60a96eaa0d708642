// An object is a regular file in the root directory, so a mount, fsck and the inspectors all work on the same image.
import { isUtf8 } from 'node:buffer';
import { Damage, Refusal } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { AllocateFlag, type Attributes, FileType, ROOT, WriteFlag } from '../fs/filesystem.js';
import { restore } from '../fs/snapshots/restore.js';
import { SnapshotFilesystem, SNAPSHOTS } from '../fs/snapshots/snapshot-filesystem.js';
import { Snapshots } from '../store/sharing/snapshots.js';
import { Store } from '../store/store.js';
import { DeviceError, type ZonedDevice } from '../zns/device.js';
import { openDevice } from '../zns/open-device.js';
import { blocksOf, checkBlocks, checkRead, nameOf } from './arguments.js';
import type { OpenOptions, Volume, VolumeStats } from './types.js';

/** Background work runs this often: on a timer, or within calls while they keep the event loop from turning. */
const STEP_INTERVAL_MS = 50;
const STEP_BUDGET_MS = 2;
const NAMES_PER_LISTING = 512;

const MEANINGS: Record<string, string> = {
  EBADF: 'the volume is closed',
  EEXIST: 'that name is taken',
  EINVAL: 'that name belongs to something other than a regular file',
  EMLINK: 'the volume has as many snapshots as it can hold',
  ENOENT: 'there is no such object',
  ENOSPC: 'the volume is full',
  EROFS: 'the volume is read-only',
};

const onProblem = (message: string) => process.emitWarning(message, 'VarveWarning');
const FILESYSTEM_OPTIONS = { now: () => Date.now(), atime: 'noatime', onProblem } as const;

export class ObjectVolume implements Volume {
  readonly #device: ZonedDevice;
  readonly #store: Store;
  #filesystem: SnapshotFilesystem;
  readonly #timer: NodeJS.Timeout;
  #steppedAtMs = 0;
  #isOpen = true;

  constructor(path: string, options: OpenOptions) {
    this.#device = openDevice(path, { readOnly: options.readOnly, onProblem });
    try {
      this.#store = Store.open(this.#device, {
        ...options,
        now: () => performance.now(),
        onProblem,
        onNotice: onProblem,
      });
      this.#filesystem = new SnapshotFilesystem(this.#store, FILESYSTEM_OPTIONS);
    } catch (error) {
      this.#device.release();
      throw error;
    }
    this.#timer = setTimeout(() => this.#step(), STEP_INTERVAL_MS).unref();
  }

  read(object: string, firstBlock: number, blockCount: number, snapshot?: string): Uint8Array {
    checkRead(firstBlock, blockCount);
    return this.#on(object, 'read', (name) => {
      const { number } = this.#existing(name, snapshot);
      const data = Buffer.alloc(blockCount * BLOCK_BYTES);
      this.#filesystem.read(number, firstBlock * BLOCK_BYTES, data);
      return data;
    });
  }

  write(object: string, firstBlock: number, data: Uint8Array): void {
    const blocks = blocksOf(data);
    checkBlocks(firstBlock, blocks.length / BLOCK_BYTES);
    this.#on(object, 'write', (name) => {
      const filesystem = this.#filesystem;
      const { number } = this.#find(name) ?? this.#create(name);
      for (let done = 0; done < blocks.length;) {
        done += filesystem.write(number, firstBlock * BLOCK_BYTES + done, blocks.subarray(done), WriteFlag.DropSetId);
      }
    });
  }

  discard(object: string, firstBlock: number, blockCount: number): void {
    checkBlocks(firstBlock, blockCount);
    this.#on(object, 'discard blocks of', (name) => {
      const { number } = this.#existing(name);
      if (blockCount === 0) return;
      const mode = AllocateFlag.PunchHole | AllocateFlag.KeepSize;
      this.#filesystem.fallocate(number, firstBlock * BLOCK_BYTES, blockCount * BLOCK_BYTES, mode, WriteFlag.DropSetId);
    });
  }

  remove(object: string): void {
    this.#on(object, 'remove', (name) => {
      this.#existing(name);
      this.#filesystem.unlink(ROOT, name);
    });
  }

  clone(object: string, newObject: string, snapshot?: string): void {
    const newName = nameOf(newObject);
    this.#on(object, 'clone', (name) => {
      const filesystem = this.#filesystem;
      const { number: from, size } = this.#existing(name, snapshot);
      const { number: to } = this.#create(newName);
      try {
        for (let offset = 0; (offset = this.#nextData(from, offset)) < size;) {
          const end = filesystem.seek(from, offset, 'hole');
          while (offset < end) offset += filesystem.copyRange(from, offset, to, offset, end - offset);
        }
        filesystem.setattr(to, { size });
      } catch (error) {
        if (this.#store.writable) filesystem.unlink(ROOT, newName);
        throw error;
      }
    });
  }

  createSnapshot(name: string): void {
    const bytes = nameOf(name, 'a snapshot');
    this.#attempt(`create the snapshot ${JSON.stringify(name)}`, () => this.#filesystem.createSnapshot(bytes));
  }

  deleteSnapshot(name: string): void {
    this.#attempt(`delete ${JSON.stringify(name)}`, () => this.#filesystem.deleteSnapshot(this.#snapshot(name).name));
  }

  restoreSnapshot(name: string): void {
    this.#attempt(`restore ${JSON.stringify(name)}`, () => {
      restore(this.#store, this.#snapshot(name));
      this.#filesystem = new SnapshotFilesystem(this.#store, FILESYSTEM_OPTIONS);
    });
  }

  snapshots(): ReturnType<Volume['snapshots']> {
    return this.#attempt('list the snapshots', () => new Snapshots(this.#store).list()).map((one) => {
      return { ...one, name: one.name.toString(), createdAt: new Date(one.createdAt).toISOString() };
    });
  }

  blockCount(object: string, snapshot?: string): number {
    return this.#on(object, 'measure', (name) => Math.ceil(this.#existing(name, snapshot).size / BLOCK_BYTES));
  }

  objects(snapshot?: string): string[] {
    return this.#attempt('list the objects', () => {
      const names = [];
      for (let cookie = 0; ;) {
        const entries = this.#filesystem.readdir(this.#rootOf(snapshot), cookie, NAMES_PER_LISTING);
        if (entries.length === 0) return names;
        for (const { name, type } of entries)
          if (type === FileType.Regular && isUtf8(name)) names.push(name.toString());
        cookie = entries.at(-1)!.cookie;
      }
    });
  }

  commit(): void {
    this.#attempt('commit', () => this.#filesystem.fsync());
  }

  stats(): VolumeStats {
    return this.#attempt('count', () => {
      const { writes, savings, writeAmplification } = this.#store.stats();
      return { space: this.#store.space(), writes, savings, writeAmplification };
    });
  }

  close(): void {
    if (!this.#isOpen) return;
    try {
      this.#attempt('close the volume', () => {
        this.#filesystem.close();
        this.#store.close();
      });
    } finally {
      this.#isOpen = false;
      clearTimeout(this.#timer);
      this.#device.release();
    }
  }

  #create(name: Buffer): Attributes {
    return this.#filesystem.create(ROOT, name, 0o644, { uid: process.getuid!(), gid: process.getgid!() });
  }

  #nextData(number: number, offset: number): number {
    try {
      return this.#filesystem.seek(number, offset, 'data');
    } catch (error) {
      if (error instanceof Refusal && error.code === 'ENXIO') return Infinity;
      throw error;
    }
  }

  #snapshot(name: string) {
    const bytes = nameOf(name, 'a snapshot');
    const snapshot = this.#filesystem.snapshots.find((one) => one.name.equals(bytes));
    if (!snapshot) throw new Refusal('ENOENT', 'there is no such snapshot');
    return snapshot;
  }

  #rootOf(snapshot: string | undefined): number {
    return snapshot === undefined ? ROOT : this.#filesystem.lookup(SNAPSHOTS, this.#snapshot(snapshot).name)!.number;
  }

  #find(name: Buffer, snapshot?: string): Attributes | undefined {
    const entry = this.#filesystem.lookup(this.#rootOf(snapshot), name);
    if (entry?.number === SNAPSHOTS) return undefined;
    if (entry && entry.type !== FileType.Regular) throw new Refusal('EINVAL');
    return entry;
  }

  #existing(name: Buffer, snapshot?: string): Attributes {
    const entry = this.#find(name, snapshot);
    if (!entry) throw new Refusal('ENOENT');
    return entry;
  }

  #on<Result>(object: string, action: string, work: (name: Buffer) => Result): Result {
    const name = nameOf(object);
    return this.#attempt(`${action} ${JSON.stringify(object)}`, () => work(name));
  }

  #attempt<Result>(action: string, work: () => Result): Result {
    try {
      if (!this.#isOpen) throw new Refusal('EBADF');
      if (performance.now() - this.#steppedAtMs >= STEP_INTERVAL_MS) this.#step();
      this.#timer.refresh();
      return work();
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof Damage || error instanceof DeviceError)) throw error;
      if (!(error instanceof Refusal)) this.#store.count(error instanceof Damage ? 'damaged' : 'device');
      const code = error instanceof DeviceError ? 'EIO' : error.code;
      throw Object.assign(new Error(`cannot ${action}: ${MEANINGS[error.message] ?? error.message}`), { code });
    }
  }

  /** Commits when that is due, and frees what was removed. A call may make work, so each sets the timer again. */
  #step(): void {
    this.#steppedAtMs = performance.now();
    let dueInMs;
    do dueInMs = this.#store.step();
    while (dueInMs === 0 && performance.now() - this.#steppedAtMs < STEP_BUDGET_MS);
    if (dueInMs !== Infinity) this.#timer.refresh();
  }
}
