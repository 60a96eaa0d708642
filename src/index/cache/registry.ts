import { UserError } from '../../base/errors.js';
import { suggest } from '../../base/suggest.js';
import type { CacheContext, CachePolicy } from './cache-policy.js';
import { FdBuffer } from './fd-buffer.js';
import { Lru } from './lru.js';

const POLICIES = new Map<string, new (context: CacheContext) => CachePolicy>([
  ['fd-buffer', FdBuffer],
  ['lru', Lru],
]);

export const CACHE_POLICY_NAMES: readonly string[] = [...POLICIES.keys()];

export function createCachePolicy(name: string, context: CacheContext): CachePolicy {
  const Policy = POLICIES.get(name);
  if (Policy === undefined) {
    throw new UserError(`${JSON.stringify(name)} is not a cache policy; ${suggest(name, CACHE_POLICY_NAMES)}`);
  }
  return new Policy(context);
}
