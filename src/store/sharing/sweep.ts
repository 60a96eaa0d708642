// After snapshots are deleted, goes through all that is set aside in bounded steps, and frees what none of the others
// holds. Nothing has to be handed on, since what is set aside names a stretch of time and not a snapshot.
// A crash only makes it start again.
import type { Damage } from '../../base/errors.js';
import type { Key } from '../../index/split-point.js';
import type { Engine } from '../engine.js';
import { FIRST_ASIDE_KEY } from './aside.js';
import { readHoldings } from './holdings.js';

const STEP_VERSIONS = 128;

/** One batch of what no snapshot holds. */
export function findUnwanted(engine: Engine, from: Key, onDamage: (damage: Damage) => void) {
  const { versions, layers, next } = readHoldings(engine, from, onDamage);
  const isUnwanted = (object: number, after: number, until: number) => {
    const [first, end] = engine.sharing.list.holders(object, after, until);
    return first === end;
  };
  const inLayers = layers.map((layer) => {
    const unwanted = [...layer.entries].filter(([, { writtenAt }]) => isUnwanted(layer.object, writtenAt, layer.until));
    return { layer, positions: unwanted.map(([position]) => position) };
  });
  return {
    versions: versions.filter(({ object, after, until }) => isUnwanted(object, after, until)),
    layers: inLayers.filter(({ positions }) => positions.length > 0),
    next,
  };
}

export class Sweep {
  readonly #engine: Engine;
  /** Where the present pass has come to, and how many deletions there were when it began. */
  #pass: { from: Key; readonly deletions: number } | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  get isDue(): boolean {
    return this.#engine.sharing.list.unswept > 0;
  }

  step(): void {
    const { index, onDamage, sharing } = this.#engine;
    const pass = (this.#pass ??= { from: FIRST_ASIDE_KEY, deletions: sharing.list.unswept });
    const { versions, layers, next } = findUnwanted(this.#engine, pass.from, onDamage);
    for (const { layer, positions } of layers) sharing.drop(layer, (position) => positions.includes(position));
    for (const { key } of versions.slice(0, STEP_VERSIONS)) index.tree.delete(...key);
    if (versions.length > STEP_VERSIONS) return;
    if (next !== undefined) return void (pass.from = next);
    sharing.list.unswept -= pass.deletions;
    this.#pass = undefined;
  }
}
