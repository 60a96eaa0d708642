// An object is a regular file in the root directory, so a mount, fsck and the inspectors all work on the same image.
import { isUtf8 } from 'node:buffer';
import { Damage, Refusal } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { AllocateFlag, type Attributes, Filesystem, FileType, ROOT, WriteFlag } from '../fs/filesystem.js';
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
  EINVAL: 'that name belongs to something other than a regular file',
  ENOENT: 'there is no such object',
  ENOSPC: 'the volume is full',
  EROFS: 'the volume is read-only',
};

export class ObjectVolume implements Volume {
  readonly #device: ZonedDevice;
  readonly #store: Store;
  readonly #filesystem: Filesystem;
  readonly #timer: NodeJS.Timeout;
  #steppedAtMs = 0;
  #isOpen = true;

  constructor(path: string, options: OpenOptions) {
    const onProblem = (message: string) => process.emitWarning(message, 'VarveWarning');
    this.#device = openDevice(path, { readOnly: options.readOnly, onProblem });
    try {
      this.#store = Store.open(this.#device, {
        ...options,
        now: () => performance.now(),
        onProblem,
        onNotice: onProblem,
      });
      this.#filesystem = new Filesystem(this.#store, { now: Date.now, atime: 'noatime', onProblem });
    } catch (error) {
      this.#device.release();
      throw error;
    }
    this.#timer = setTimeout(() => this.#step(), STEP_INTERVAL_MS).unref();
  }

  read(object: string, firstBlock: number, blockCount: number): Uint8Array {
    checkRead(firstBlock, blockCount);
    return this.#on(object, 'read', (name) => {
      const { number } = this.#existing(name);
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
      const { number } =
        this.#find(name) ?? filesystem.create(ROOT, name, 0o644, { uid: process.getuid!(), gid: process.getgid!() });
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

  blockCount(object: string): number {
    return this.#on(object, 'measure', (name) => Math.ceil(this.#existing(name).size / BLOCK_BYTES));
  }

  objects(): string[] {
    return this.#attempt('list the objects', () => {
      const names = [];
      for (let cookie = 0; ;) {
        const entries = this.#filesystem.readdir(ROOT, cookie, NAMES_PER_LISTING);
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

  #find(name: Buffer): Attributes | undefined {
    const entry = this.#filesystem.lookup(ROOT, name);
    if (entry && entry.type !== FileType.Regular) throw new Refusal('EINVAL');
    return entry;
  }

  #existing(name: Buffer): Attributes {
    const entry = this.#find(name);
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
