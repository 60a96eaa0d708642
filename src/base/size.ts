import { UserError } from './errors.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;
export const TIB = 1024 * GIB;

/** The unit of the device and of file data. */
export const BLOCK_BYTES = 4096;

const PREFIXES = 'KMGT';

/** Reads `4096`, `4g`, `4GiB` or `1.5G`, in powers of 1024. */
export function parseSize(text: string): number {
  const match = /^(\d+\.?\d*|\.\d+)\s*(?:([KMGT])i?B?|B)?$/i.exec(text.trim());
  const power = match?.[2] ? PREFIXES.indexOf(match[2].toUpperCase()) + 1 : 0;
  const bytes = Math.floor(Number(match?.[1]) * KIB ** power);
  if (!Number.isSafeInteger(bytes)) {
    throw new UserError(`${JSON.stringify(text)} is not a size; write it like 512K, 64M or 1.5G`);
  }
  return bytes;
}

export function formatSize(bytes: number): string {
  let power = 0;
  while (power < PREFIXES.length && bytes >= KIB ** (power + 1)) power++;
  if (power === 0) return `${Math.round(bytes)} B`;
  const value = bytes / KIB ** power;
  return `${Number(value.toFixed(value < 100 ? 1 : 0))} ${PREFIXES[power - 1]}iB`;
}
