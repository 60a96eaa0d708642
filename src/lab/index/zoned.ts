// The index at work in the filesystem on zones, with ten times as many nodes as its cache has frames.
// Every byte that is appended counts, the journal's and the collector's too.
import { BLOCK_BYTES } from '../../base/size.js';
import { CACHE_POLICY_NAMES, createCachePolicy } from '../../index/cache/registry.js';
import type { IndexOptions } from '../../index/logged-index.js';
import { POLICY_CHOICES } from '../../index/policies/registry.js';
import { SECTOR_BYTES } from '../../index/shape.js';
import type { Store } from '../../store/store.js';
import { type DriveModel, ZN540 } from '../../zns/timing/drive-model.js';
import { once, type OnProgress, type Trial } from '../experiment.js';
import { type LoadName, LOADS } from '../loads.js';
import { Volume } from '../volume.js';
import { type IndexRow, priced, since } from './row.js';
import { adopt, D_IPL, ENGINE, optionsOf, PAGE, type Scheme } from './schemes.js';

export const NODES_PER_FRAME = 10;
const MIN_FRAMES = 4;

export interface ZonedSetup {
  /** Each experiment has its own choice. */
  readonly loads?: readonly LoadName[] | undefined;
  readonly scale: number;
  readonly model?: DriveModel | undefined;
}

interface Variant {
  readonly name: string;
  readonly scheme: Scheme;
  readonly tune?: (nodeCount: number) => Partial<IndexOptions>;
}

function fill(name: LoadName, scale: number) {
  const load = LOADS[name](scale);
  const device = Volume.format(load.deviceBytes);
  const volume = new Volume(device);
  const run = load.fill(volume);
  volume.store.close();
  return { name, device, run, nodeCount: volume.store.stats().index.nodes };
}

function countersOf(store: Store) {
  const { writes, index, cache } = store.stats();
  const { loader } = store.engine.index.parts;
  const { nodeSplits, blockSplits, cleansings } = index;
  const { deviceBytes, indexBytes, journalBytes } = writes;
  const reads = { pagesRead: loader.readBytes / BLOCK_BYTES, misses: cache.misses };
  return { nodeSplits, blockSplits, cleansings, deviceBytes, indexBytes, journalBytes, ...reads };
}

function measure(
  filled: ReturnType<typeof fill>,
  variant: Variant,
  model: DriveModel,
  onProgress: OnProgress,
): IndexRow {
  const { name, scheme, tune } = variant;
  const frameCount = Math.max(MIN_FRAMES, Math.floor(filled.nodeCount / NODES_PER_FRAME));
  const index = { frameCount, ...optionsOf(scheme), ...tune?.(filled.nodeCount) };
  const volume = new Volume(filled.device.clone(), index, model);
  adopt(volume.store, scheme);
  const before = countersOf(volume.store);
  volume.stopwatch.restart();
  filled.run(volume, onProgress);
  volume.store.close();
  const { misses, deviceBytes, indexBytes, journalBytes, ...counts } = since(before, countersOf(volume.store));
  const pagesWritten = (indexBytes + journalBytes) / BLOCK_BYTES;
  const row = priced(name, filled.name, { ...counts, pagesWritten }, BLOCK_BYTES);
  const readsPerMiss = counts.pagesRead / Math.max(1, misses);
  return { ...row, deviceBytes, indexBytes, journalBytes, readsPerMiss, timing: volume.stopwatch.timing };
}

function trials({ loads, scale, model = ZN540 }: ZonedSetup, usual: readonly LoadName[], variants: readonly Variant[]) {
  return (loads ?? usual).flatMap((load) => {
    const filled = once(() => fill(load, scale));
    return variants.map((variant): Trial<IndexRow> => ({
      label: `${load}, ${variant.name}`,
      run: (onProgress) => [measure(filled(), variant, model, onProgress)],
    }));
  });
}

const WRITE_LOADS = ['postmark', 'overwrite'] as const;

function zonedTrials(setup: ZonedSetup): Trial<IndexRow>[] {
  return trials(setup, WRITE_LOADS, [
    { name: 'engine', scheme: ENGINE },
    { name: 'd-ipl', scheme: D_IPL },
    { name: 'page', scheme: PAGE },
  ]);
}

function ablationTrials(setup: ZonedSetup): Trial<IndexRow>[] {
  return trials(setup, WRITE_LOADS, [
    { name: 'engine', scheme: ENGINE },
    { name: 'no-d-ipl', scheme: { ...ENGINE, dIpl: false } },
    { name: 'no-fd-buffer', scheme: { ...ENGINE, fdBuffer: false } },
    { name: 'no-delayed-writes', scheme: { ...ENGINE, delayedWrites: false } },
    { name: 'page', scheme: PAGE },
  ]);
}

function cacheTrials(setup: ZonedSetup): Trial<IndexRow>[] {
  const variants = CACHE_POLICY_NAMES.map((name): Variant => ({
    name,
    scheme: ENGINE,
    tune: () => ({ createCachePolicy: (context) => createCachePolicy(name, context) }),
  }));
  return trials(setup, ['postmark', 'skewed', 'hot-writes'], variants);
}

/** One decision takes each of its choices, and the others keep their defaults. */
function policyTrials(decision: keyof typeof POLICY_CHOICES, usual: readonly LoadName[], tune?: Variant['tune']) {
  const variants = POLICY_CHOICES[decision].map((choice): Variant => ({
    name: String(choice),
    scheme: ENGINE,
    tune: (nodeCount) => ({ ...tune?.(nodeCount), [decision]: choice }),
  }));
  return (setup: ZonedSetup) => trials(setup, usual, variants);
}

export const ZONED_EXPERIMENTS = {
  zoned: zonedTrials,
  ablation: ablationTrials,
  cache: cacheTrials,
  budget: policyTrials('nodeBudgetBytes', WRITE_LOADS),
  // The order matters only when memory is short, as it is on a large volume.
  order: policyTrials('flushOrder', WRITE_LOADS, (nodes) => ({ bufferBytes: (nodes * SECTOR_BYTES) / 2 })),
  layout: policyTrials('logLayout', [...WRITE_LOADS, 'mostly-reads']),
  cleansing: policyTrials('cleansing', [...WRITE_LOADS, 'mostly-reads', 'bursts']),
};
