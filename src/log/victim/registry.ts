import { assert } from '../../base/errors.js';
import type { VictimPolicy } from './victim.js';

const POLICIES: readonly VictimPolicy[] = [
  { name: 'greedy', score: (deadShare) => deadShare },
  {
    name: 'cost-benefit',
    score: (deadShare, age) => (deadShare === 1 ? Infinity : (deadShare / (1 - deadShare)) * Math.sqrt(age)),
  },
  { name: 'settled', score: settled },
];

/**
 * If live blocks die at a steady rate, the best moment to copy them is when the first factor, over that rate, is highest.
 * The age and the quiet stand for the inverse of the rate, so a segment that is still emptying by itself is left to do so.
 */
function settled(deadShare: number, age: number, quiet: number): number {
  if (deadShare >= 1) return Infinity;
  const gain = deadShare / (1 - deadShare) + Math.log1p(-deadShare);
  const root = Math.sqrt(quiet + 1);
  return gain * Math.sqrt((age + 1) * root) * root;
}

export const VICTIM_NAMES = POLICIES.map(({ name }) => name);

export function createVictimPolicy(name: string): VictimPolicy {
  const policy = POLICIES.find((known) => known.name === name);
  assert(policy, `there is a victim policy called ${name}`);
  return policy;
}
