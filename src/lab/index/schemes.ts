// The engine's index with some of its three mechanisms switched off. Tree, cache, record buffer and block table are
// always the engine's own.
import { type CacheContext, NO_PAGE } from '../../index/cache/cache-policy.js';
import { createCachePolicy } from '../../index/cache/registry.js';
import type { IndexOptions, LoggedIndex, WritePath } from '../../index/logged-index.js';
import type { RecordWriter } from '../../index/sector-writer.js';
import { SECTOR_BYTES } from '../../index/shape.js';
import type { Store } from '../../store/store.js';
import { WatchedPolicy } from '../watched-policy.js';

export interface Scheme {
  /** Without it, a node is written whole, as a block of its own. */
  readonly dIpl: boolean;
  /** Without it, LRU. */
  readonly fdBuffer: boolean;
  /** Without them, a node's changes are written when it is evicted, and at every commit. */
  readonly delayedWrites: boolean;
}

export const ENGINE: Scheme = { dIpl: true, fdBuffer: true, delayedWrites: true };
export const D_IPL: Scheme = { dIpl: true, fdBuffer: false, delayedWrites: false };
export const PAGE: Scheme = { dIpl: false, fdBuffer: false, delayedWrites: false };

export function optionsOf({ dIpl, fdBuffer, delayedWrites }: Scheme) {
  function createPolicy(context: CacheContext) {
    const policy = createCachePolicy(fdBuffer ? 'fd-buffer' : 'lru', context);
    if (delayedWrites) return policy;
    // d-IPL's Rule 1.
    return new WatchedPolicy(policy, (_page, _write, victim) => victim !== NO_PAGE && context.writeOut(victim));
  }
  return {
    createCachePolicy: createPolicy,
    // Rule 2: a node's one sector in memory is written when it is full.
    ...(!delayedWrites && { bufferBytes: Infinity, nodeBudgetBytes: dIpl ? SECTOR_BYTES : Infinity }),
    ...(!dIpl && { replaceWriter: (path: WritePath) => new WholeNodeWriter(path) }),
  } satisfies Partial<IndexOptions>;
}

/** The volume was filled by the whole engine. This makes it what the scheme would have left. */
export function adopt(store: Store, { dIpl, delayedWrites }: Scheme): void {
  const { index } = store.engine;
  const { table } = index.parts;
  for (const group of dIpl ? [] : [...table.groups()]) {
    store.operate('keep', () => table.holds(group) && index.groups.divide(group, Infinity));
  }
  if (!delayedWrites) {
    const { beforeCommit } = store;
    store.beforeCommit = () => {
      beforeCommit();
      writeAllRecords(index);
    };
  }
  store.operate('keep', () => {});
  store.commit();
}

/** Leaves no record in memory, which is what a commit takes without delayed writes. */
export function writeAllRecords({ parts: { records }, sectors }: LoggedIndex): void {
  for (const node of records.oldestFirst()) records.urge(node);
  while (records.urged.size > 0) sectors.step();
}

/** Writes a node as soon as it is due, without waiting for others to share a page with. */
export class EagerWriter implements RecordWriter {
  protected readonly path: WritePath;

  constructor(path: WritePath) {
    this.path = path;
  }

  get hasWork(): boolean {
    const { due, urged } = this.path.parts.records;
    return due.size + urged.size > 0 || this.path.queue.isBufferFull;
  }

  step(): void {
    this.path.writer.step();
  }
}

/** A node shares its block only with the ghosts split from it since, which are written along with it. */
export class WholeNodeWriter extends EagerWriter {
  override step(): void {
    const [node] = this.path.queue.nodes();
    this.path.groups.divide(node!.group, Infinity);
  }
}
