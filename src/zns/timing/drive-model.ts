// What a drive's commands cost. The keys are those of a user's JSON file, so they are a promise.
import { readFileSync, statSync } from 'node:fs';
import { messageOf, UserError } from '../../base/errors.js';
import { KIB } from '../../base/size.js';
import { suggest } from '../../base/suggest.js';

/** Times by size, as `[size, time]` in rising order. Lines join the points, and the last line goes on. */
export type Curve = readonly (readonly [size: number, time: number])[];

export interface DriveModel {
  /** How many stripes can be read at once. */
  readonly parallelUnits: number;
  /** Consecutive stripes lie on consecutive units. */
  readonly stripeKiB: number;
  /** A read within one stripe, on an idle drive. */
  readonly readUsByKiB: Curve;
  /** The part of that time which does not hold the unit. */
  readonly readOverheadUs: number;
  readonly readMiBPerSecond: number;
  readonly readsPerSecond: number;
  /** A write on an idle drive. */
  readonly writeUsByKiB: Curve;
  readonly writeMiBPerSecond: number;
  readonly writesPerSecond: number;
  /** What a flush takes once the writes before it are done. */
  readonly flushUs: number;
  readonly resetMsByWrittenMiB: Curve;
  readonly finishMsByUnwrittenMiB: Curve;
}

/** The Western Digital Ultrastar DC ZN540. docs/timing.md gives the source of each figure. */
// prettier-ignore
export const ZN540: DriveModel = {
  parallelUnits: 32,
  stripeKiB: 32,
  readUsByKiB: [[4, 72.6], [16, 101.6]],
  readOverheadUs: 10,
  readMiBPerSecond: 2507,
  readsPerSecond: 437_000,
  writeUsByKiB: [[8, 11.3], [16, 16.3]],
  writeMiBPerSecond: 1154,
  writesPerSecond: 182_000,
  flushUs: 0,
  resetMsByWrittenMiB: [[0, 1.6], [67.3, 5.2], [538.5, 11.3], [1077, 15.8]],
  finishMsByUnwrittenMiB: [[0, 2.6], [1077, 907]],
};

const MAX_FILE_BYTES = 64 * KIB;
const MAX_POINTS = 64;

/** What a value must be, if it is not. */
type Rule = (value: unknown) => string | undefined;

function isWithin(value: unknown, least: number, most: number): value is number {
  return typeof value === 'number' && value >= least && value <= most;
}

function number(least: number, most: number): Rule {
  return (value) => (isWithin(value, least, most) ? undefined : `a number from ${least} to ${most}`);
}

function multiple(step: number, most: number): Rule {
  const noun = step === 1 ? 'a whole number' : `a multiple of ${step}`;
  return (value) => (isWithin(value, step, most) && value % step === 0 ? undefined : `${noun} from ${step} to ${most}`);
}

function curve(mostTime: number): Rule {
  const follows = (point: unknown, [size, time]: Curve[number]) =>
    Array.isArray(point) &&
    point.length === 2 &&
    isWithin(point[0], size + 1, 2 ** 30) &&
    isWithin(point[1], time, mostTime);
  return (value) =>
    Array.isArray(value) &&
    isWithin(value.length, 1, MAX_POINTS) &&
    value.every((point, at) => follows(point, value[at - 1] ?? [-1, 0]))
      ? undefined
      : `a list of up to ${MAX_POINTS} [size, time] pairs, with sizes that rise by 1 or more, ` +
        `and times from 0 to ${mostTime} that never fall`;
}

const RULES: Record<keyof DriveModel, Rule> = {
  parallelUnits: multiple(1, 4096),
  stripeKiB: multiple(4, 65_536),
  readUsByKiB: curve(1e6),
  readOverheadUs: number(0, 1e6),
  readMiBPerSecond: number(1, 1e6),
  readsPerSecond: number(1, 1e9),
  writeUsByKiB: curve(1e6),
  writeMiBPerSecond: number(1, 1e6),
  writesPerSecond: number(1, 1e9),
  flushUs: number(0, 1e6),
  resetMsByWrittenMiB: curve(1e4),
  finishMsByUnwrittenMiB: curve(1e4),
};

/** `zn540`, or the path of a JSON file. What the file leaves out is the ZN540's. */
export function loadDriveModel(name: string): DriveModel {
  if (name.toLowerCase() === 'zn540') return ZN540;
  const given = readJson(name);
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new UserError(`${name} is not a drive model; write one object, like {"writeMiBPerSecond": 500}`);
  }
  for (const [key, value] of Object.entries(given)) {
    if (!Object.hasOwn(RULES, key)) {
      throw new UserError(`${name}: ${JSON.stringify(key)} is not known; ${suggest(key, Object.keys(RULES))}`);
    }
    const wanted = RULES[key as keyof DriveModel](value);
    if (wanted !== undefined) throw new UserError(`${name}: ${key} is not valid; give ${wanted}`);
  }
  return { ...ZN540, ...given };
}

function readJson(path: string): unknown {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats === undefined) throw new Error('there is no such file');
    if (!stats.isFile() || stats.size > MAX_FILE_BYTES) throw new Error('it is not a file of at most 64 KiB');
    return JSON.parse(new TextDecoder().decode(readFileSync(path)));
  } catch (error) {
    const cause = messageOf(error).replace(/\s+/g, ' ');
    throw new UserError(`${path} cannot be read as a drive model: ${cause}; give zn540, or a JSON file`);
  }
}

export function timeOn(curve: Curve, size: number): number {
  if (curve.length === 1 || size <= curve[0]![0]) return curve[0]![1];
  let next = 1;
  while (next < curve.length - 1 && curve[next]![0] < size) next++;
  const [from, to] = [curve[next - 1]!, curve[next]!];
  return from[1] + ((size - from[0]) * (to[1] - from[1])) / (to[0] - from[0]);
}
