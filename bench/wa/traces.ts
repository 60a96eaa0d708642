// The placement policies in the fast model, with cost-benefit victims, and `adaptive` against `sepbit`.
import { basename } from 'node:path';
import { Random } from '../../dist/base/random.js';
import type { ReplayRow } from '../../dist/lab/replay/replay.js';
import { shuffled } from '../../dist/lab/shuffle.js';
import { Zipf } from '../../dist/lab/zipf.js';
import { say } from '../../scripts/lib/run.js';
import { printTable } from '../lib/table.js';
import { varve } from '../lib/volume.js';

const BLOCKS = 2 ** 18;
const REWRITES = 10 * BLOCKS;
/** Each phase has a new hot set. */
const SYNTHETIC = {
  uniform: { skew: 0, phases: 1 },
  'zipf-0.8': { skew: 0.8, phases: 1 },
  'zipf-1.0': { skew: 1, phases: 1 },
  shifting: { skew: 1, phases: 4 },
};

export interface Trace {
  readonly path: string;
  readonly segmentSize: string;
}

export function measureTraces({ traces }: { traces: Trace[] }) {
  const measure = (name: string, path: string, segmentSize: string, input?: Buffer) => {
    say(`Replaying ${name}`);
    const flags = ['--json', '--victim', 'cost-benefit', '--segment-size', segmentSize];
    return { segmentSize, rows: JSON.parse(varve(['replay', path, ...flags], { input })) as ReplayRow[] };
  };
  const given = traces.map(({ path, segmentSize }) => ({ name: basename(path), ...measure(path, path, segmentSize) }));
  const results = [];
  for (const [name, shape] of Object.entries(SYNTHETIC)) {
    results.push({ name, ...measure(name, '-', '4M', generate(shape)) });
  }
  return [...results, ...given];
}

/** One sequential fill, then rewrites of one block each, in the Alibaba layout. */
function generate({ skew, phases }: { skew: number; phases: number }): Buffer {
  const random = new Random(1);
  const zipf = new Zipf(BLOCKS, skew);
  const pieces: Buffer[] = [];
  let time = 0;
  const write = (count: number, blockAt: (index: number) => number) => {
    const lines = Array.from({ length: count }, (_, index) => `0,W,${blockAt(index) * 4096},4096,${time++}\n`);
    pieces.push(Buffer.from(lines.join('')));
  };
  write(BLOCKS, (index) => index);
  for (let phase = 0; phase < phases; phase++) {
    const blockOfRank = shuffled(BLOCKS, random);
    for (let left = REWRITES / phases; left > 0; left -= BLOCKS) {
      write(Math.min(left, BLOCKS), () => blockOfRank[zipf.draw(random)]!);
    }
  }
  return Buffer.concat(pieces);
}

export function printTraces(results: ReturnType<typeof measureTraces>): void {
  const placements = results[0]!.rows.map(({ placement }) => placement);
  const signed = (share: number) =>
    Number.isFinite(share) ? `${share > 0 ? '+' : ''}${(100 * share).toFixed(1)}%` : '-';
  printTable(
    ['WA', 'Segment', ...placements, 'Copies, adaptive against sepbit'],
    results.map(({ name, segmentSize, rows }) => {
      const { adaptive, sepbit } = Object.fromEntries(rows.map((row) => [row.placement, row]));
      const copies = adaptive!.gcBlocks / sepbit!.gcBlocks - 1;
      return [name, segmentSize, ...rows.map((row) => row.writeAmplification.toFixed(3)), signed(copies)];
    }),
  );
}
