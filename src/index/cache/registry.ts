import { UserError } from '../../base/errors.js';
import { suggest } from '../../base/suggest.js';
import type { CacheContext, CachePolicy } from './cache-policy.js';
import { Casa } from './casa.js';
import { Cfdc } from './cfdc.js';
import { FdBuffer } from './fd-buffer.js';
import { Lru } from './lru.js';
import { Sawc } from './sawc.js';
import { TwoRegions } from './two-regions.js';

const POLICIES = new Map<string, new (context: CacheContext) => CachePolicy>([
  ['fd-buffer', FdBuffer],
  ['lru', Lru],
  ['cflru', TwoRegions],
  ['cfdc', Cfdc],
  ['casa', Casa],
  ['sawc', Sawc],
]);

export const CACHE_POLICY_NAMES: readonly string[] = [...POLICIES.keys()];

export function createCachePolicy(name: string, context: CacheContext): CachePolicy {
  const Policy = POLICIES.get(name);
  if (Policy === undefined) {
    throw new UserError(`${JSON.stringify(name)} is not a cache policy; ${suggest(name, CACHE_POLICY_NAMES)}`);
  }
  return new Policy(context);
}
