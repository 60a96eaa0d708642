import { assert } from '../../base/errors.js';
import type { Placement, PlacementContext } from './placement.js';
import { SepBit } from './sepbit.js';

/** User writes go to the first class, and copies to the last. */
function fixed(name: string, classCount: number): Placement {
  const learnsNothing = { hint: 0, segmentCollected() {}, save: () => [], restore() {} };
  return { name, classCount, classOfUserWrite: () => 0, classOfCollectedWrite: () => classCount - 1, ...learnsNothing };
}

const POLICIES = new Map<string, (context: PlacementContext) => Placement>([
  ['nosep', () => fixed('nosep', 1)],
  ['sepgc', () => fixed('sepgc', 2)],
  ['sepbit', () => new SepBit()],
]);

export const PLACEMENT_NAMES = [...POLICIES.keys()];

export function createPlacement(name: string, context: PlacementContext): Placement {
  const create = POLICIES.get(name);
  assert(create, `there is a placement policy called ${name}`);
  return create(context);
}
