// The placement policies in the fast model, and `adaptive` with `settled` against `sepbit` with `cost-benefit`.
import { basename } from 'node:path';
import type { ReplayRow } from '../../dist/lab/replay/replay.js';
import { syntheticTrace } from '../../dist/lab/traces/synthetic.js';
import { say } from '../../scripts/lib/run.js';
import { change, printTable } from '../lib/table.js';
import { varve } from '../lib/volume.js';

const BLOCKS = 2 ** 18;
/** Each phase has a new hot set. */
const SYNTHETIC = {
  uniform: { skew: 0, phases: 1 },
  'zipf-0.8': { skew: 0.8, phases: 1 },
  'zipf-1.0': { skew: 1, phases: 1 },
  shifting: { skew: 1, phases: 4 },
};
const LOGS = { '15% garbage': [], '90% full': ['--fill', '90%'] };

export interface Trace {
  readonly path: string;
  readonly segmentSize: string;
}

export function measureTraces({ traces }: { traces: Trace[] }) {
  const measure = (name: string, path: string, segmentSize: string, input?: Buffer) => {
    say(`Replaying ${name}`);
    const replay = (...flags: string[]) =>
      JSON.parse(varve(['replay', path, '--json', '--segment-size', segmentSize, ...flags], { input })) as ReplayRow[];
    const rows = replay('--victim', 'cost-benefit');
    const contests = Object.entries(LOGS).map(([log, flags]) => {
      const baseline = flags.length > 0 ? replay(...flags, '--placement', 'sepbit', '--victim', 'cost-benefit') : rows;
      const [adaptive] = replay(...flags, '--placement', 'adaptive', '--victim', 'settled');
      return { log, sepbit: baseline.find(({ placement }) => placement === 'sepbit')!, adaptive: adaptive! };
    });
    return { name, isGiven: input === undefined, segmentSize, rows, contests };
  };
  const given = traces.map(({ path, segmentSize }) => measure(basename(path), path, segmentSize));
  const synthetic = Object.entries(SYNTHETIC).map(([name, shape]) => {
    const texts = syntheticTrace({ ...shape, blocks: BLOCKS, rewrites: 10 * BLOCKS, seed: 1 });
    return measure(name, '-', '4M', Buffer.concat(Array.from(texts, (text) => Buffer.from(text))));
  });
  return [...synthetic, ...given];
}

export function printTraces(results: ReturnType<typeof measureTraces>): void {
  const amplification = (row: ReplayRow) => row.writeAmplification.toFixed(3);
  printTable(
    ['WA, with cost-benefit', 'Segment', ...results[0]!.rows.map(({ placement }) => placement)],
    results.map(({ name, segmentSize, rows }) => [name, segmentSize, ...rows.map(amplification)]),
  );
  for (const [index, log] of Object.keys(LOGS).entries()) {
    const ratios: number[] = [];
    const rows = results.map(({ name, isGiven, contests }) => {
      const { sepbit, adaptive } = contests[index]!;
      const copies = adaptive.gcBlocks / sepbit.gcBlocks;
      if (isGiven && copies > 0 && copies < Infinity) ratios.push(copies);
      const written = adaptive.writeAmplification / sepbit.writeAmplification;
      return [name, amplification(sepbit), amplification(adaptive), change(written), change(copies)];
    });
    const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
    if (ratios.length > 1) rows.push([`Geometric mean of ${ratios.length} given`, '', '', '', change(mean)]);
    printTable([`WA, ${log}`, 'sepbit, cost-benefit', 'adaptive, settled', 'Writes', 'Copies'], rows);
  }
}
