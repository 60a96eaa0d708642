import { assert } from '../../base/errors.js';
import type { VictimPolicy } from './victim.js';

const POLICIES: readonly VictimPolicy[] = [
  { name: 'greedy', score: (deadShare) => deadShare },
  {
    name: 'cost-benefit',
    score: (deadShare, age) => (deadShare === 1 ? Infinity : (deadShare / (1 - deadShare)) * Math.sqrt(age)),
  },
];

export const VICTIM_NAMES = POLICIES.map(({ name }) => name);

export function createVictimPolicy(name: string): VictimPolicy {
  const policy = POLICIES.find((known) => known.name === name);
  assert(policy, `there is a victim policy called ${name}`);
  return policy;
}
