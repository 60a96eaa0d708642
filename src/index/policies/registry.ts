// The decisions on the index's write path. None shows in the format, so each mount may take them anew.
import type { Random } from '../../base/random.js';
import { KIB } from '../../base/size.js';
import type { NodeParts } from '../parts.js';
import { AsReadsDominate, type CleansingPolicy, OnceReadsHavePaid, WhenFull, WhenIdle } from './cleansing.js';
import { FullestGroupFirst, LargestFirst, OldestFirst } from './flush-order.js';
import { CarriedForward, Chained, type LogLayout, Packed } from './log-layout.js';

export const FLUSH_ORDERS = { oldest: OldestFirst, largest: LargestFirst, 'fullest-block': FullestGroupFirst };
export const LOG_LAYOUTS = { chained: Chained, carried: CarriedForward, packed: Packed } satisfies Record<
  string,
  new (parts: NodeParts, bufferBytes: number) => LogLayout
>;
export const CLEANSINGS = {
  full: WhenFull,
  'read-share': AsReadsDominate,
  'read-cost': OnceReadsHavePaid,
  idle: WhenIdle,
} satisfies Record<string, new (parts: NodeParts) => CleansingPolicy>;

export interface WritePolicies {
  /** The records that a node may gather before they are written out. */
  readonly nodeBudgetBytes: number;
  readonly flushOrder: keyof typeof FLUSH_ORDERS;
  readonly logLayout: keyof typeof LOG_LAYOUTS;
  readonly cleansing: keyof typeof CLEANSINGS;
}

/** The winners of the experiments of `varve lab index`. */
export const DEFAULT_POLICIES: WritePolicies = {
  nodeBudgetBytes: 2 * KIB,
  flushOrder: 'largest',
  logLayout: 'packed',
  cleansing: 'read-cost',
};

const namesOf = <Name extends string>(policies: Record<Name, unknown>) => Object.keys(policies) as Name[];

export const POLICY_CHOICES: { readonly [Decision in keyof WritePolicies]: readonly WritePolicies[Decision][] } = {
  nodeBudgetBytes: [0, 256, 512, KIB, 2 * KIB],
  flushOrder: namesOf(FLUSH_ORDERS),
  logLayout: namesOf(LOG_LAYOUTS),
  cleansing: namesOf(CLEANSINGS),
};

/** Any mix of them, for simulators. */
export function drawPolicies(random: Random): WritePolicies {
  const drawn = Object.entries<readonly unknown[]>(POLICY_CHOICES).map(([key, choices]) => [key, random.pick(choices)]);
  return Object.fromEntries(drawn) as WritePolicies;
}
