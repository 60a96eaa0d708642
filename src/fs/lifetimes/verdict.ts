// Why a file's first writes go where they do. An inode keeps this in two bytes.
import { BLOCK_BYTES } from '../../base/size.js';

/** What a file has in common with those that it was judged by, the closest likeness first. */
export const LIKENESSES = ['folder-and-name', 'name', 'folder-and-ending', 'ending'] as const;
export type Likeness = (typeof LIKENESSES)[number];

export interface FileLifetime {
  /** From 1, for the longest-lived files and those that nothing is known of. */
  group: number;
  likeness: Likeness | null;
  /** How much is written to the volume while such a file lives. Null if too few have been deleted to tell. */
  lifeBytes: number | null;
}

/** Nothing is known. */
export const NO_VERDICT = 0;
const GROUP_MASK = 3;
const LIKENESS_SHIFT = 2;
const LIKENESS_MASK = 7;
const LIFE_SHIFT = 5;
const MAX_OCTAVE = 63;

/** `octaves` is log2 of the life in blocks. */
export function verdictOf(group: number, likeness: number, octaves: number | undefined): number {
  const life = octaves === undefined ? 0 : Math.min(MAX_OCTAVE, 1 + Math.max(0, Math.round(octaves)));
  return group | ((likeness + 1) << LIKENESS_SHIFT) | (life << LIFE_SHIFT);
}

export function groupOf(verdict: number): number {
  return verdict & GROUP_MASK;
}

export function explain(verdict: number): FileLifetime {
  const life = (verdict >> LIFE_SHIFT) & MAX_OCTAVE;
  return {
    group: groupOf(verdict) + 1,
    likeness: LIKENESSES[((verdict >> LIKENESS_SHIFT) & LIKENESS_MASK) - 1] ?? null,
    lifeBytes: life === 0 ? null : 2 ** (life - 1) * BLOCK_BYTES,
  };
}
