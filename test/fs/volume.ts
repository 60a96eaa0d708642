// A filesystem on the in-memory device, with a clock that the test moves.
import { Random } from '../../src/base/random.js';
import { checkVolume } from '../../src/fs/check/check.js';
import { type FilesystemOptions, ROOT } from '../../src/fs/filesystem.js';
import { formatFilesystem } from '../../src/fs/format.js';
import { restore } from '../../src/fs/snapshots/restore.js';
import { SnapshotFilesystem } from '../../src/fs/snapshots/snapshot-filesystem.js';
import type { TreeShape } from '../../src/index/shape.js';
import { Store, type StoreOptions } from '../../src/store/store.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';

export const OWNER = { uid: 0, gid: 0 };
export const TINY_SHAPE = { nodeBytes: 1024, groupBytes: 4096 };

export type MountOptions = Omit<StoreOptions, 'now'> & Omit<FilesystemOptions, 'now'>;

export function geometryOf(zoneCount: number, zoneCapacityBlocks: number, zoneSizeBlocks = zoneCapacityBlocks) {
  return { zoneCount, zoneSizeBlocks, zoneCapacityBlocks, maxOpenZones: 14, maxActiveZones: 14 };
}

export class Volume {
  time = 1_700_000_000_000;
  readonly now = () => this.time;
  device: MemoryDevice;
  store!: Store;
  fs!: SnapshotFilesystem;
  /** What the daemon would have logged. */
  readonly logged: string[] = [];
  /** For every mount. */
  defaults: MountOptions = {};
  #options!: FilesystemOptions;

  constructor(device: MemoryDevice) {
    this.device = device;
  }

  static format(device = new MemoryDevice(geometryOf(256, 64)), shape: Partial<TreeShape> = {}, seed = 1): Volume {
    const volume = new Volume(device);
    const random = new Random(seed);
    formatFilesystem(device, { random: (bytes) => random.bytes(bytes), now: volume.now, shape, ...OWNER });
    return volume;
  }

  /** Without second copies, so that damage to the index or the journal is not made up for. */
  static formatSingle(device = new MemoryDevice(geometryOf(256, 64)), shape: Partial<TreeShape> = {}): Volume {
    const [volume, random] = [new Volume(device), new Random(1)];
    volume.defaults = { singleCopy: true };
    const options = { random: (bytes) => random.bytes(bytes), now: volume.now, shape, ...volume.defaults };
    formatFilesystem(device, { ...options, ...OWNER });
    return volume;
  }

  mount(options: MountOptions = {}): this {
    const onProblem = (line: string) => this.logged.push(line);
    const all = { cacheBytes: 2 ** 20, now: this.now, onProblem, ...this.defaults, ...options };
    this.store = Store.open(this.device, all);
    this.#options = all;
    this.fs = new SnapshotFilesystem(this.store, all);
    return this;
  }

  restore(name: string) {
    restore(this.store, this.fs.snapshotNamed(Buffer.from(name)));
    this.fs = new SnapshotFilesystem(this.store, this.#options);
  }

  unmount(): this {
    this.fs.close();
    this.store.close();
    this.device.restart();
    return this;
  }

  check() {
    return checkVolume(this.device, { now: this.now });
  }

  /** Unmounts, and throws unless fsck finds the volume clean. */
  finish() {
    this.unmount().assertClean();
  }

  assertClean(allowedKinds: string[] = []) {
    const problems = this.check().problems.filter(({ kind }) => !allowedKinds.includes(kind));
    if (problems.length > 0) throw new Error(`fsck found ${JSON.stringify(problems.slice(0, 5))}`);
  }

  /** Does the background work that is due. */
  idle() {
    for (let steps = 0; this.store.step() === 0; steps++) if (steps > 100_000) throw new Error('it never rests');
  }

  writeFile(name: string, bytes: Buffer, parent = ROOT): number {
    const { number } = this.fs.create(parent, Buffer.from(name), 0o644, OWNER);
    for (let at = 0; at < bytes.length;) at += this.fs.write(number, at, bytes.subarray(at));
    return number;
  }

  readFile(number: number): Buffer {
    const bytes = Buffer.alloc(this.fs.getattr(number).size);
    this.fs.read(number, 0, bytes);
    return bytes;
  }

  /** Without `.` and `..`. */
  list(directory: number) {
    const entries = [];
    for (let cookie = 2, batch; (batch = this.fs.readdir(directory, cookie, 64)).length > 0;) {
      entries.push(...batch);
      cookie = batch.at(-1)!.cookie;
    }
    return entries;
  }

  removeAll(directory = ROOT) {
    for (const { name, inode } of this.list(directory)) {
      if (!this.fs.getattr(inode).isDirectory) this.fs.unlink(directory, name);
      else {
        this.removeAll(inode);
        this.fs.rmdir(directory, name);
      }
    }
  }
}

/** The errno with which a call refuses, or undefined. */
export function errnoOf(call: () => unknown): string | undefined {
  try {
    call();
    return undefined;
  } catch (error) {
    const { code } = error as { code?: string };
    if (!code?.startsWith('E') || code.includes('_')) throw error;
    return code;
  }
}
