// Random operations, each made on the filesystem and on the model, whose answers must agree.
import assert from 'node:assert/strict';
import { Damage, Refusal } from '../../src/base/errors.js';
import type { Random } from '../../src/base/random.js';
import { AllocateFlag, type Attributes } from '../../src/fs/filesystem.js';
import { difference, readNode } from './comparison.js';
import { BLOCK, DIRECTORY, Model, REGULAR, SYMLINK, typeOf } from './model.js';
import { Payloads } from './payloads.js';
import { hasLargeZones } from './settings.js';
import { errnoOf, type Volume } from './volume.js';

const COMMIT_INTERVAL_MS = 5000;
const { KeepSize, PunchHole, ZeroRange } = AllocateFlag;
const bytesOf = (text: string) => Buffer.from(text, 'latin1');
const timestampOf = (ms: number) => ({
  seconds: Math.floor(ms / 1000),
  nanoseconds: (((ms % 1000) + 1000) % 1000) * 1e6,
});

const WEIGHTS = {
  create: 10,
  mkdir: 3,
  special: 3,
  write: 14,
  overwrite: 16,
  scatter: 1,
  appendSynced: 0.7,
  crumbs: 0.3,
  extend: 5,
  churn: 10,
  truncate: 3,
  fallocate: 4,
  copy: 2,
  link: 3,
  unlink: 7,
  rmdir: 2,
  rename: 8,
  setattr: 3,
  xattr: 5,
  hold: 3,
  release: 2,
  inspect: 4,
  fsync: 4,
  idle: 2,
  pause: 3,
  collect: 0.2,
};
/** Small writes would take too long to fill large zones. */
const BULK_WEIGHTS = { extend: 10, churn: 30 };
type Operation = keyof typeof WEIGHTS;
const GROWING: Operation[] = [
  'create',
  'mkdir',
  'special',
  'write',
  'scatter',
  'appendSynced',
  'crumbs',
  'extend',
  'link',
];

export class Workload {
  readonly model: Model;
  readonly counts = { operations: 0, refusedForSpace: 0 };
  /** The operation that has begun and not returned. */
  doing: string | undefined;
  /** The share of the volume at which it stops growing. Above 1, it presses against ENOSPC. */
  fullness: number;
  readonly #volume: Volume;
  readonly #random: Random;
  readonly payloads: Payloads;
  readonly #weights: [Operation, number][];
  readonly #held = new Set<number>();

  constructor(volume: Volume, random: Random, fullness = random.pick([0.5, 0.95, 2, 2])) {
    this.#volume = volume;
    this.#random = random;
    this.payloads = new Payloads(random);
    this.model = new Model(volume.now);
    this.fullness = fullness;
    const weights = { ...WEIGHTS, ...(hasLargeZones(volume) && BULK_WEIGHTS) };
    // Each run leans its own way, which reaches states that an even mix would not.
    this.#weights = Object.entries(weights).map(([name, weight]) => [name, weight * random.pick([0.2, 1, 1, 3])]);
  }

  run(operations: number) {
    for (let count = 0; count < operations; count++) this.step();
  }

  step() {
    let draw = this.#random.fraction() * this.#weights.reduce((sum, [, weight]) => sum + weight, 0);
    let [operation] = this.#weights.find(([, weight]) => (draw -= weight) <= 0)!;
    const { usedBytes, usableBytes } = this.#volume.store.space();
    if (GROWING.includes(operation) && usedBytes > this.fullness * usableBytes) operation = 'unlink';
    this.#volume.time += 1 + this.#random.below(20);
    this.perform(operation);
  }

  perform(operation: string) {
    this.counts.operations++;
    this.doing = operation;
    this[operation]();
    this.doing = undefined;
  }

  /** The volume has been mounted again, and equals the model. */
  remounted() {
    this.#held.clear();
    this.model.makeDurable();
    this.model.dropOrphans();
    const { inodes, freeInodes } = this.#fs.statfs();
    assert.equal(inodes - freeInodes, this.model.nodes.size, 'a mount frees all orphans');
  }

  create() {
    const name = this.#random.chance(0.05) ? undefined : this.#newName();
    const mode = this.#random.below(0o1000);
    const number = this.#make(name, { mode: REGULAR | mode }, (...[parent, bytes, caller]) =>
      this.#fs.create(parent, bytes, mode, caller),
    );
    if (name === undefined && number) this.#retain(number);
  }

  mkdir() {
    this.#make(this.#newName(), { mode: DIRECTORY | 0o750 }, (parent, name, caller) =>
      this.#fs.mkdir(parent, name, 0o750, caller),
    );
  }

  special() {
    const target = this.#text(this.#random.pick([1, 40, 900]) + this.#random.below(40));
    const device = { mode: 0o020600, rdev: this.#random.below(2 ** 32) };
    if (this.#random.chance(0.7)) {
      this.#make(this.#newName(), { mode: SYMLINK | 0o777, target, size: target.length }, (parent, name, caller) =>
        this.#fs.symlink(parent, name, bytesOf(target), caller),
      );
    } else {
      this.#make(this.#newName(), device, (parent, name, caller) =>
        this.#fs.mknod(parent, name, device.mode, device.rdev, caller),
      );
    }
  }

  write() {
    const number = this.#pick(REGULAR);
    this.#write(number, this.#offsetIn(number), this.#length());
  }

  overwrite() {
    const number = this.#pick(REGULAR);
    const blocks = [...this.model.nodes.get(number)!.data.keys()];
    for (let count = Math.min(blocks.length, 4); count > 0; count--) {
      const start = this.#random.chance(0.7) ? 0 : this.#random.below(BLOCK);
      this.#write(number, this.#random.pick(blocks) * BLOCK + start, BLOCK - start, false);
    }
  }

  /** Enough chunks of the block map for their removal to be left pending. */
  scatter() {
    const number = this.#pick(REGULAR);
    for (let chunk = 0; chunk < 40; chunk++) this.#write(number, chunk * 32 * BLOCK, 100);
  }

  /** As a log is written. */
  appendSynced() {
    const number = this.#pick(REGULAR);
    for (let count = 1 + this.#random.below(6); count > 0; count--) {
      this.#write(number, this.model.nodes.get(number)!.size, 1 + this.#random.below(this.#random.pick([100, 3000])));
      this.fsync();
    }
  }

  /** Pieces so small and so many that their zone needs further summaries. */
  crumbs() {
    const number = this.#pick(REGULAR);
    for (let count = 0; count < 30; count++) {
      this.#write(number, (100 + 2 * this.#random.below(10)) * BLOCK, 1 + this.#random.below(8));
    }
  }

  extend() {
    const number = this.#pick(REGULAR);
    this.#write(number, this.model.nodes.get(number)!.size, this.#volume.store.limits.writeBytes);
  }

  /** Writes over stretches of several files, which leaves their zones partly dead. */
  churn() {
    for (let count = 0; count < 4; count++) {
      const number = this.#pick(REGULAR);
      const { data } = this.model.nodes.get(number)!;
      const first = this.#random.pick([...data.keys()]);
      let blocks = 0;
      for (const most = 1 + this.#random.below(24); blocks < most && data.has(first + blocks);) blocks++;
      if (blocks > 0) this.#write(number, first * BLOCK, blocks * BLOCK, false);
    }
  }

  truncate() {
    const number = this.#pick(REGULAR);
    const size = this.#random.chance(0.3) ? 0 : this.#offsetIn(number);
    this.both(
      () => this.#fs.setattr(number, { size }),
      () => this.model.truncate(number, size),
      this.#bytesToAlter,
    );
  }

  /** It may take several steps, and stop after any, so here the model goes first. */
  fallocate() {
    const { model } = this;
    const number = this.#pick(REGULAR);
    if (typeOf(model.nodes.get(number)!) !== REGULAR) return;
    const mode = this.#random.pick([0, KeepSize, PunchHole | KeepSize, ZeroRange, ZeroRange | KeepSize]);
    const offset = this.#offsetIn(number);
    // A long range that is punched or zeroed is left pending.
    const longBytes = mode & PunchHole ? 2 ** 30 : mode & ZeroRange && hasLargeZones(this.#volume) ? 520 * BLOCK : 0;
    const end = offset + (longBytes > 0 && this.#random.chance(0.3) ? longBytes : this.#length());
    const preallocate = () => {
      const [step, endBlock] = [this.#volume.store.limits.writeBytes / BLOCK, Math.ceil(end / BLOCK)];
      for (let block = Math.floor(offset / BLOCK); block < endBlock; block += step) {
        model.preallocate(number, block, Math.min(endBlock, block + step));
      }
    };
    const start = model.history.length;
    if (!(mode & PunchHole)) preallocate();
    const hidden = model.history.length;
    model.allocate(number, offset, end, (mode & (PunchHole | ZeroRange)) > 0, !(mode & KeepSize));
    if (mode & ZeroRange) preallocate();

    const refusal = this.#attempt(() => this.#fs.fallocate(number, offset, end - offset, mode));
    if (refusal) {
      assert.equal(refusal, 'ENOSPC');
      assert(!(mode & PunchHole) || model.snapshots.length > 0, 'a hole can be punched in a full volume');
      this.#checkFull(end - offset + BLOCK);
      while (model.history.length > hidden) model.undo();
    }
    const isShort = () => model.nodes.get(number)!.data.size !== this.#fs.getattr(number).blocks;
    while (isShort() && model.history.length > (refusal ? start : hidden + 1)) model.undo();
  }

  copy() {
    const [from, to] = [this.#pick(REGULAR), this.#pick(REGULAR)];
    if (from === to || [from, to].some((number) => typeOf(this.model.nodes.get(number)!) !== REGULAR)) return;
    const [fromOffset, toOffset, length] = [this.#offsetIn(from), this.#offsetIn(to), this.#length()];
    this.both(
      () => this.#fs.copyRange(from, fromOffset, to, toOffset, length),
      (copied) => {
        const bytes = this.model.read(from, fromOffset, length);
        assert.equal(copied! > 0, bytes.length > 0);
        this.model.write(to, toOffset, bytes.subarray(0, copied));
      },
      0,
    );
  }

  link() {
    const [number, parent, name] = [this.#pick(REGULAR), this.#pick(DIRECTORY), this.#newName()];
    this.both(
      () => this.#fs.link(number, parent, bytesOf(name)),
      () => this.model.link(number, parent, name),
      BLOCK,
    );
  }

  unlink(isDirectory = false) {
    const [parent, name] = this.#oldName();
    this.both(
      () => this.#fs[isDirectory ? 'rmdir' : 'unlink'](parent, bytesOf(name)),
      () => this.model.remove(parent, name, isDirectory),
    );
  }

  rmdir() {
    this.unlink(true);
  }

  rename() {
    const [from, name] = this.#oldName();
    const [to, newName] = this.#random.chance(0.4) ? this.#oldName() : [this.#pick(DIRECTORY), this.#newName()];
    const flags = this.#random.pick([0, 0, 0, 1, 2]);
    this.both(
      () => this.#fs.rename(from, bytesOf(name), to, bytesOf(newName), flags),
      () => this.model.rename(from, name, to, newName, flags),
      newName.length > name.length ? 0 : this.#bytesToAlter,
    );
  }

  setattr() {
    const number = this.#pick();
    const random = this.#random;
    const type = typeOf(this.model.nodes.get(number)!);
    const mode = type | random.below(0o1000) | (type === DIRECTORY && random.chance(0.3) ? 0o2000 : 0);
    const [uid, gid] = [random.below(2 ** 32), random.below(5)];
    const [atime, mtime] = [random.below(1e13) - 2e12, random.below(1e13) - 2e12];
    this.both(
      () => this.#fs.setattr(number, { mode, uid, gid, atime: timestampOf(atime), mtime: timestampOf(mtime) }),
      () => this.model.setAttributes(number, { mode, uid, gid, atime, mtime }),
      this.#bytesToAlter,
    );
  }

  xattr() {
    const number = this.#pick();
    const name = `trusted.${this.#random.below(3)}`;
    const value = this.#random.chance(0.4) ? undefined : this.#text(this.#random.below(this.#random.pick([20, 1000])));
    this.both(
      () =>
        value === undefined
          ? this.#fs.removexattr(number, bytesOf(name))
          : this.#fs.setxattr(number, bytesOf(name), bytesOf(value)),
      () => this.model.setXattr(number, name, value),
      value === undefined ? this.#bytesToAlter : 3 * BLOCK,
    );
  }

  hold() {
    if (this.#held.size < 8) this.#retain(this.#pick());
  }

  release() {
    const number = this.#random.pick([...this.#held]);
    if (this.#held.delete(number)) this.#fs.forget(number);
  }

  inspect() {
    const number = this.#pick();
    assert.equal(difference(this.model.nodes.get(number), readNode(this.#volume, number)), undefined);
    const [parent, name] = this.#oldName();
    const expected = this.model.nodes.get(parent)!.entries.get(name);
    if (errnoOf(() => this.model.child(parent, name)) !== 'ENOTDIR') {
      assert.equal(this.#fs.lookup(parent, bytesOf(name))?.number, expected);
    }
  }

  fsync() {
    this.#fs.fsync();
    this.model.makeDurable();
  }

  idle() {
    this.#volume.time += this.#random.below(2 * COMMIT_INTERVAL_MS);
    this.#volume.idle();
    if (this.#volume.store.writable) this.model.makeDurable(this.#volume.time - COMMIT_INTERVAL_MS);
  }

  /** Too short for all the background work, so that the next operations find it half done. */
  pause() {
    this.#volume.store.step();
  }

  collect() {
    const step = this.#volume.store.collect();
    for (let steps = this.#random.below(40); steps > 0 && !step().done;) steps--;
  }

  /** What to write over a range. */
  payload(number: number, offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length).fill(0);
    if (typeOf(this.model.nodes.get(number)!) === REGULAR) bytes.set(this.model.read(number, offset, length));
    return this.payloads.change(number, offset, bytes);
  }

  get #fs() {
    return this.#volume.fs;
  }

  /** Only a snapshot makes a change in place need space. */
  get #bytesToAlter() {
    return this.model.snapshots.length > 0 ? 0 : undefined;
  }

  #retain(number: number) {
    if (!this.#held.has(number)) this.#fs.retain(number);
    this.#held.add(number);
  }

  #make(
    name: string | undefined,
    fields: { mode: number },
    make: (parent: number, name: Buffer, caller) => Attributes,
  ) {
    const parent = this.#pick(DIRECTORY);
    const caller = { uid: this.#random.below(3), gid: this.#random.below(3) };
    return this.both(
      () => make(parent, (name && bytesOf(name)) as Buffer, caller).number,
      (number = 0) => {
        assert(!this.model.nodes.has(number), 'an inode number is used once');
        this.model.make(parent, name, number, { ...fields, ...caller });
      },
      BLOCK,
    );
  }

  #write(number: number, offset: number, length: number, grows = true) {
    const bytes = this.payload(number, offset, length);
    this.both(
      () => {
        // A driver uses its buffer again, so the store must keep no view of it.
        const lent = Buffer.from(bytes);
        const written = this.#fs.write(number, offset, lent);
        lent.fill(0xee);
        return written;
      },
      (written) => this.model.write(number, offset, bytes.subarray(0, written)),
      grows || this.#volume.store.engine.sharing.isActive ? 0 : undefined,
    );
  }

  /** ENOSPC is an answer only if `neededBytes` is given, and `df` shows no more than that. */
  both<Result>(call: () => Result, mirror: (result?: Result) => void, neededBytes?: number) {
    let result: Result | undefined;
    const refusal = this.#attempt(() => (result = call()));
    if (refusal === 'ENOSPC' && neededBytes !== undefined) this.#checkFull(neededBytes);
    else
      assert.equal(
        refusal,
        this.#attempt(() => mirror(result)),
      );
    return result;
  }

  #attempt(call: () => unknown): string | undefined {
    try {
      call();
      return undefined;
    } catch (error) {
      if (error instanceof Damage || !(error instanceof Refusal) || !this.#volume.store.writable) throw error;
      // The store gives a reason only when it has run out of zones, which must never happen.
      if (error.code === 'ENOSPC' && error.message !== error.code) throw error;
      return error.code;
    }
  }

  #checkFull(neededBytes: number) {
    this.counts.refusedForSpace++;
    assert(this.#fs.statfs().freeBlocks * BLOCK <= neededBytes, 'ENOSPC comes only when df says so');
  }

  /** An inode that can be used, mostly of the given type. */
  #pick(type?: number): number {
    const numbers = [];
    const anyType = type === undefined || this.#random.chance(0.03);
    for (const [number, node] of this.model.nodes) {
      if ((anyType || typeOf(node) === type) && (node.links > 0 || this.#held.has(number))) numbers.push(number);
    }
    return this.#random.pick(numbers) ?? 1;
  }

  #oldName(): [parent: number, name: string] {
    for (let tries = 0; ; tries++) {
      const parent = this.#pick(DIRECTORY);
      const name = this.#random.pick([...this.model.nodes.get(parent)!.entries.keys()]);
      if (name !== undefined || tries === 3) return [parent, name ?? 'absent'];
    }
  }

  #newName(): string {
    return `\xfe${this.#random.below(300)}`.padEnd(this.#random.pick([0, 0, 0, 30, 255]), '-');
  }

  #text(length: number): string {
    return this.payloads.noise(length).toString('latin1').replaceAll('\0', 'x');
  }

  #length(): number {
    const random = this.#random;
    return random.pick([1 + random.below(300), BLOCK, 1 + random.below(5 * BLOCK), 4 * BLOCK]);
  }

  #offsetIn(number: number): number {
    const random = this.#random;
    const { size } = this.model.nodes.get(number)!;
    if (random.chance(0.03)) return random.pick([2 ** 32, 2 ** 44]) - random.below(2 * BLOCK);
    const offset = random.pick([size, size, random.below(size + 1), random.below(40 * BLOCK)]);
    return random.chance(0.5) ? offset : offset - (offset % BLOCK);
  }
}
