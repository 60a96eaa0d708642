// What the lab's options may name. Every start of the command loads this, so it imports nothing.
export const INDEX_EXPERIMENTS = {
  insert: "the d-IPL paper's random inserts, on its NAND",
  delete: 'its mixes of inserts and deletes',
  search: 'its random searches, before and after cleansing',
  rivals: 'the kμ-tree, the ZB+-tree and a copy-on-write tree, beside the index',
  zoned: 'the filesystem on zones, with every appended byte counted',
  ablation: 'the same, with d-IPL, FD-Buffer and delayed writes each switched off',
  cache: 'on zones: which node is evicted',
  budget: 'on zones: the records that a node may gather',
  order: 'on zones: which records leave memory first',
  layout: "on zones: how a node's log lies",
  cleansing: 'on zones: when a block is cleansed',
};

export const CACHE_EXPERIMENTS = {
  paper: "the FD-Buffer paper's default set-up",
  writes: 'from 1% to 99% writes',
  asymmetry: 'a write costs from 1 to 128 reads',
  skew: 'flatter and steeper distributions',
  changing: 'the write share or the asymmetry changes on the way',
  filesystem: "the filesystem's node accesses under a postmark-like load",
};

export type IndexExperiment = keyof typeof INDEX_EXPERIMENTS;
export type CacheExperiment = keyof typeof CACHE_EXPERIMENTS;

export const LOADS = ['postmark', 'overwrite', 'mostly-reads', 'bursts', 'skewed', 'hot-writes'] as const;
