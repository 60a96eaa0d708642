import type { Damage } from '../base/errors.js';
import type { GroupTable } from './group-table.js';
import type { NodeCache } from './cache/node-cache.js';
import type { IndexCounters } from './counters.js';
import type { IndexMedium } from './medium.js';
import type { NodeLoader } from './node-loader.js';
import type { RecordBuffer } from './record-buffer.js';
import type { TreeShape } from './shape.js';

/** What the tree and the writers share. */
export interface NodeParts {
  readonly shape: TreeShape;
  readonly medium: IndexMedium;
  readonly records: RecordBuffer;
  readonly table: GroupTable;
  readonly loader: NodeLoader;
  readonly cache: NodeCache;
  readonly counters: IndexCounters;
  /** Told of damage that work in the background passes over. */
  readonly onDamage: (damage: Damage) => void;
}
