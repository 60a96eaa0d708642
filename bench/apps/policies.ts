// The default policies against the paper's SepBIT, which does not know files, and against `adaptive` with `settled`.
import { MIB } from '../../dist/base/size.js';
import { change, printTable } from '../lib/table.js';
import type { Load } from './load.js';
import { measureVarve, type Setting } from './measure.js';

/** A timed commit writes whatever happens to be waiting, so with those the bytes would follow the machine's speed. */
const UNTIMED = 'commit=3600';
const SEPBIT = 'placement=sepbit,victim=cost-benefit';

export type Policies = ReturnType<typeof measurePolicies>;

export function measurePolicies(load: Load, setting: Setting) {
  const under = (policy: string) => {
    const { deviceBytes, gcBytes } = measureVarve(load, {
      ...setting,
      options: [UNTIMED, ...setting.options, policy],
    }).writes;
    return { deviceBytes, gcBytes };
  };
  return {
    lifetimesOff: under(`${SEPBIT},file-lifetimes=off`),
    lifetimesOn: under(`${SEPBIT},file-lifetimes=on`),
    adaptive: under('placement=adaptive,victim=settled,file-lifetimes=on'),
  };
}

export function printPolicies(results: (Policies & { name: string })[]): void {
  if (results.length === 0) return;
  const cellsOf = (some: Policies[], key: keyof Policies['adaptive']) => {
    const sum = (policy: keyof Policies) => some.reduce((bytes, result) => bytes + result[policy][key], 0);
    const [off, on, adaptive] = [sum('lifetimesOff'), sum('lifetimesOn'), sum('adaptive')];
    const mib = (bytes: number) => (bytes / MIB).toFixed(2);
    return [mib(off), mib(on), change(on / off), mib(adaptive), change(adaptive / on)];
  };
  for (const [title, key] of [
    ['MiB written', 'deviceBytes'],
    ['MiB collected', 'gcBytes'],
  ] as const) {
    printTable(
      [title, 'file-lifetimes=off', 'on', 'on against off', 'adaptive, settled', 'against on'],
      [...results.map((result) => [result.name, ...cellsOf([result], key)]), ['All', ...cellsOf(results, key)]],
    );
  }
}
