// The placement policies in the fast model, with cost-benefit victims, and `adaptive` against `sepbit`.
import { basename } from 'node:path';
import { say } from '../lib/run.js';
import { varve } from '../lib/volume.js';
import { printTable, verdict } from './table.js';

const BLOCKS = 2 ** 18;
const REWRITES = 10 * BLOCKS;
/** Each phase has a new hot set. `fewerCopies` is the target; without one, WA may be higher by `TOLERANCE` at most. */
const SYNTHETIC = {
  uniform: { skew: 0 },
  'zipf-0.8': { skew: 0.8, fewerCopies: 0.15 },
  'zipf-1.0': { skew: 1, fewerCopies: 0.25 },
  shifting: { skew: 1, phases: 4, fewerCopies: 0.15 },
};
const TOLERANCE = 0.02;

export async function measureTraces({ traces }) {
  const measure = (name, path, segmentSize, options) => {
    say(`Replaying ${name}`);
    const flags = ['--json', '--victim', 'cost-benefit', '--segment-size', segmentSize];
    return { segmentSize, rows: JSON.parse(varve(['replay', path, ...flags], options)) };
  };
  const given = traces.map(({ path, segmentSize }) => ({ name: basename(path), ...measure(path, path, segmentSize) }));
  const results = [];
  for (const [name, { fewerCopies, ...shape }] of Object.entries(SYNTHETIC)) {
    results.push({ name, fewerCopies, ...measure(name, '-', '4M', { input: await generate(shape) }) });
  }
  return [...results, ...given];
}

/** One sequential fill, then rewrites of one block each, in the Alibaba layout. */
async function generate({ skew, phases = 1 }) {
  const { Random } = await import('../../dist/base/random.js');
  const { shuffled } = await import('../../dist/lab/shuffle.js');
  const { Zipf } = await import('../../dist/lab/zipf.js');
  const random = new Random(1);
  const zipf = new Zipf(BLOCKS, skew);
  const pieces = [];
  let time = 0;
  const write = (count, blockAt) => {
    const lines = Array.from({ length: count }, (_, index) => `0,W,${blockAt(index) * 4096},4096,${time++}\n`);
    pieces.push(Buffer.from(lines.join('')));
  };
  write(BLOCKS, (index) => index);
  for (let phase = 0; phase < phases; phase++) {
    const blockOfRank = shuffled(BLOCKS, random);
    for (let left = REWRITES / phases; left > 0; left -= BLOCKS) {
      write(Math.min(left, BLOCKS), () => blockOfRank[zipf.draw(random)]);
    }
  }
  return Buffer.concat(pieces);
}

export function printTraces(results) {
  const placements = results[0].rows.map(({ placement }) => placement);
  const signed = (share) => (Number.isFinite(share) ? `${share > 0 ? '+' : ''}${(100 * share).toFixed(1)}%` : '-');
  printTable(
    ['WA', 'Segment', ...placements, 'Copies, adaptive against sepbit', 'Target'],
    results.map(({ name, segmentSize, fewerCopies, rows }) => {
      const { adaptive, sepbit } = Object.fromEntries(rows.map((row) => [row.placement, row]));
      const copies = adaptive.gcBlocks / sepbit.gcBlocks - 1;
      const excess = adaptive.writeAmplification / sepbit.writeAmplification - 1;
      const target = fewerCopies
        ? `copies ${signed(-fewerCopies)} ${verdict(copies <= -fewerCopies)}`
        : `WA ${signed(TOLERANCE)} ${verdict(excess <= TOLERANCE)}`;
      return [name, segmentSize, ...rows.map((row) => row.writeAmplification.toFixed(3)), signed(copies), target];
    }),
  );
}
