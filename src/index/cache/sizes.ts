import { GIB, KIB } from '../../base/size.js';

/** How much memory a user may give the node cache. */
export const LEAST_CACHE_BYTES = 256 * KIB;
export const MOST_CACHE_BYTES = 2 * GIB;
