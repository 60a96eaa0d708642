// The random operations, with snapshots and clones among them.
import assert from 'node:assert/strict';
import { Refusal } from '../../src/base/errors.js';
import type { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { SNAPSHOTS } from '../../src/fs/snapshots/snapshot-filesystem.js';
import { checkSnapshot } from './comparison.js';
import { BLOCK, type Node, REGULAR, typeOf } from './model.js';
import type { Volume } from './volume.js';
import { Workload } from './workload.js';

const WEIGHTS = { snapshot: 5, deleteSnapshot: 3, restore: 1, inspectSnapshot: 1, clone: 16 };
const OPERATIONS = Object.entries(WEIGHTS).flatMap(([name, weight]) => Array<string>(weight).fill(name));

export class SharingWorkload extends Workload {
  clonesOfClones = 0;
  /** The model's blocks that the volume holds as references. */
  readonly #cloned = new WeakSet<object>();
  readonly #volume: Volume;
  readonly #random: Random;
  readonly #rate: number;
  readonly #mostSnapshots: number;
  #lastName = 0;

  constructor(volume: Volume, random: Random) {
    super(volume, random);
    this.#volume = volume;
    this.#random = random;
    this.#rate = random.pick([0.03, 0.1, 0.2]);
    this.#mostSnapshots = random.pick([1, 3, 5]);
  }

  step() {
    if (!this.#random.chance(this.#rate)) return super.step();
    this.#volume.time++;
    this.perform(this.#random.pick(OPERATIONS));
  }

  /** A cut may come once it is durable and before it returns, so in these three the model goes first. */
  snapshot() {
    const { fs } = this.#volume;
    if (this.model.snapshots.length >= this.#mostSnapshots) this.deleteSnapshot();
    const name = `at ${++this.#lastName}`;
    this.model.snapshot(name);
    try {
      fs.createSnapshot(Buffer.from(name));
    } catch (error) {
      if (!(error instanceof Refusal && error.message === 'ENOSPC')) throw error;
      assert(fs.statfs().freeBlocks <= 1, 'ENOSPC comes only when df says so');
      this.model.undo();
    }
    this.model.makeDurable();
  }

  deleteSnapshot() {
    const [name] = this.#random.pick(this.model.snapshots) ?? [];
    if (name === undefined) return;
    this.model.deleteSnapshot(name);
    this.#volume.fs.deleteSnapshot(Buffer.from(name));
    this.model.makeDurable();
  }

  restore() {
    const [name] = this.#random.pick(this.model.snapshots) ?? [];
    if (name === undefined) return;
    this.model.restore(name);
    this.#volume.restore(name);
    if (this.#volume.store.writable) this.remounted();
  }

  inspectSnapshot() {
    const snapshot = this.#random.pick(this.model.snapshots);
    if (snapshot) checkSnapshot(this.#volume, snapshot);
  }

  /** From a live file or out of a snapshot, mostly from blocks that hold data. */
  clone() {
    const random = this.#random;
    const { model } = this;
    const { fs } = this.#volume;
    const [name, nodes] = (random.chance(0.4) && random.pick(model.snapshots)) || [undefined, model.nodes];
    const pickFile = (among: Map<number, Node>) =>
      random.pick([...among].filter(([, node]) => typeOf(node) === REGULAR && node.links > 0)) ?? [];
    const [[from, source], [to]] = [pickFile(nodes), pickFile(model.nodes)];
    if (source === undefined || to === undefined) return;
    const base = name === undefined ? 0 : fs.lookup(SNAPSHOTS, Buffer.from(name))!.number - ROOT;
    const skew = random.pick([0, 0, 0, random.below(BLOCK)]);
    let fromOffset = (random.pick([...source.data.keys()]) ?? 0) * BLOCK + skew;
    let toOffset = random.chance(0.4) ? fromOffset : random.below(70) * BLOCK + skew;
    let length = random.pick([1, 3, 12, 40]) * BLOCK;
    if (base + from === to && Math.abs(fromOffset - toOffset) < length) return;
    while (length > 0) {
      const bytes = model.read(from, fromOffset, length, nodes.get(from));
      const { savings } = this.#volume.store.engine;
      const { clonedBytes } = savings;
      const copied = this.both(
        () => fs.copyRange(base + from, fromOffset, to, toOffset, length),
        (copied) => {
          assert.equal(copied! > 0, bytes.length > 0);
          model.write(to, toOffset, bytes.subarray(0, copied));
        },
        0,
      );
      if (!copied) return;
      if (savings.clonedBytes > clonedBytes) {
        const blockAt = (node: Node, offset: number) => Object(node.data.get(Math.floor(offset / BLOCK)));
        if (this.#cloned.has(blockAt(source, fromOffset))) this.clonesOfClones++;
        for (let at = 0; at < copied; at += BLOCK) this.#cloned.add(blockAt(model.nodes.get(to)!, toOffset + at));
      }
      [fromOffset, toOffset, length] = [fromOffset + copied, toOffset + copied, length - copied];
    }
  }
}
