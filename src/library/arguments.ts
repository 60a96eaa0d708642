// Callers may have no type checker, so each argument is checked before anything changes.
import { inspect, types } from 'node:util';
import { BLOCK_BYTES, GIB } from '../base/size.js';
import { suggest } from '../base/suggest.js';
import { MAX_FILE_BLOCKS, MAX_NAME_BYTES } from '../fs/limits.js';
import { CACHE_POLICY_NAMES } from '../index/cache/registry.js';
import { LEAST_CACHE_BYTES, MOST_CACHE_BYTES } from '../index/cache/sizes.js';
import { PLACEMENT_NAMES } from '../log/placement/registry.js';
import { VICTIM_NAMES } from '../log/victim/registry.js';
import { COMPRESSIONS, MOST_BUFFER_BYTES } from '../store/data-options.js';
import type { FormatOptions, OpenOptions } from './types.js';

type Check = (name: string, value: unknown) => void;

const MOST_READ_BLOCKS = GIB / BLOCK_BYTES;

function show(value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 4, breakLength: Infinity });
}

function ofType(name: string, value: unknown, type: 'boolean' | 'number' | 'string'): void {
  if (typeof value !== type) throw new TypeError(`${name} must be a ${type}, not ${show(value)}`);
}

function inRange(name: string, value: unknown, least: number, most: number): void {
  ofType(name, value, 'number');
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) return;
  throw new RangeError(`${name} must be a whole number from ${least} to ${most}, not ${show(value)}`);
}

const flag: Check = (name, value) => ofType(name, value, 'boolean');
const positive: Check = (name, value) => inRange(name, value, 1, Number.MAX_SAFE_INTEGER);

function oneOf(names: readonly string[]): Check {
  return (name, value) => {
    ofType(name, value, 'string');
    if (names.includes(value as string)) return;
    throw new RangeError(`${name} ${show(value)} is not known; ${suggest(value as string, names)}`);
  };
}

function optionsChecker<Options>(checks: Record<keyof Options, Check>): (options: unknown) => void {
  return (options) => {
    if (typeof options !== 'object' || options === null) {
      throw new TypeError(`the options must be an object, not ${show(options)}`);
    }
    for (const [name, value] of Object.entries(options)) {
      if (!Object.hasOwn(checks, name)) {
        throw new TypeError(`${show(name)} is not an option; ${suggest(name, Object.keys(checks))}`);
      }
      if (value !== undefined) checks[name as keyof Options](name, value);
    }
  };
}

export const checkFormatOptions = optionsChecker<FormatOptions>({
  sizeBytes: positive,
  zoneSizeBytes: positive,
  zoneCapacityBytes: positive,
  maxActiveZones: (name, value) => inRange(name, value, 1, 65535),
  force: flag,
});

export const checkOpenOptions = optionsChecker<OpenOptions>({
  readOnly: flag,
  placement: oneOf(PLACEMENT_NAMES),
  victim: oneOf(VICTIM_NAMES),
  compression: oneOf(COMPRESSIONS),
  bufferBytes: (name, value) => inRange(name, value, 0, MOST_BUFFER_BYTES),
  cacheBytes: (name, value) => inRange(name, value, LEAST_CACHE_BYTES, MOST_CACHE_BYTES),
  cachePolicy: oneOf(CACHE_POLICY_NAMES),
});

export function checkPath(path: string): void {
  ofType('the path', path, 'string');
}

/** An object's name is a file's name. Half a surrogate pair is refused, since two such names would become one. */
export function nameOf(object: string, what = 'an object'): Buffer {
  ofType(`${what}'s name`, object, 'string');
  const name = Buffer.from(object.slice(0, MAX_NAME_BYTES + 1));
  if (name.length <= MAX_NAME_BYTES && !/^\.{0,2}$|[/\0\p{Surrogate}]/u.test(object)) return name;
  throw new RangeError(`${show(object)} cannot name ${what}; give a file's name, of 1 to ${MAX_NAME_BYTES} bytes`);
}

export function checkBlocks(firstBlock: number, blockCount: number): void {
  inRange('firstBlock', firstBlock, 0, MAX_FILE_BLOCKS - 1);
  inRange('blockCount', blockCount, 0, MAX_FILE_BLOCKS - firstBlock);
}

export function checkRead(firstBlock: number, blockCount: number): void {
  inRange('blockCount', blockCount, 0, MOST_READ_BLOCKS);
  checkBlocks(firstBlock, blockCount);
}

/** A view of `data`, which must be whole blocks. */
export function blocksOf(data: Uint8Array): Buffer {
  if (!types.isUint8Array(data)) throw new TypeError(`data must be a Uint8Array or a Buffer, not ${show(data)}`);
  if (data.length % BLOCK_BYTES === 0) return Buffer.from(data.buffer, data.byteOffset, data.length);
  throw new RangeError(`data is ${data.length} bytes long; pad it to a multiple of ${BLOCK_BYTES}`);
}
