import { assert } from '../../base/errors.js';
import { Adaptive } from './adaptive.js';
import { Dac } from './dac.js';
import { Fixed } from './fixed.js';
import type { Placement, PlacementContext } from './placement.js';
import { SepBit } from './sepbit.js';
import { Warcip } from './warcip.js';

const POLICIES = new Map<string, (context: PlacementContext) => Placement>([
  ['nosep', () => new Fixed('nosep', 1)],
  ['sepgc', () => new Fixed('sepgc', 2)],
  ['sepbit', () => new SepBit()],
  ['dac', () => new Dac()],
  ['warcip', (context) => new Warcip(context)],
  ['adaptive', (context) => new Adaptive(context)],
]);

export const PLACEMENT_NAMES = [...POLICIES.keys()];

export function createPlacement(name: string, context: PlacementContext): Placement {
  const create = POLICIES.get(name);
  assert(create, `there is a placement policy called ${name}`);
  return create(context);
}
