import { NO_PAGE } from '../../../src/index/cache/cache-policy.js';
import { createCachePolicy } from '../../../src/index/cache/registry.js';

export function newPolicy(name, frameCount, overrides = {}) {
  return createCachePolicy(name, { frameCount, writeCost: () => 4, clusterOf: () => 0, writeOut() {}, ...overrides });
}

/** Plays accesses like `r1 w2`, and returns the pages that they evicted. */
export function play(policy, accesses) {
  return accesses
    .split(' ')
    .map((access) => policy.access(Number(access.slice(1)), access[0] === 'w'))
    .filter((victim) => victim !== NO_PAGE);
}
