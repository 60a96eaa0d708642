// Four writers whose files live for different times take turns at 64 KiB. Each syncs a file when it is full, and
// deletes a whole file before it begins one too many. 768 MiB are written, with the volume about 72% full.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { KIB, MIB } from '../../dist/base/size.js';
import type { Load, Scene } from './load.js';

const PIECE_BYTES = 64 * KIB;
const WRITTEN_BYTES = 768 * MIB;
/** Enough for the largest set of files to be complete. */
const FILLING_ROUNDS = 3008;

interface Habit {
  /** With `#` for the file's number. The first tells by its folder what the file is for; the second does not. */
  readonly paths: readonly [usual: string, variant: string];
  readonly fileBytes: number;
  readonly keptFiles: number;
  readonly deletes: 'oldest' | 'any';
  /** Pieces in each round of the run. */
  readonly turns: number;
  /** While the volume is filled, it writes one piece in so many rounds. */
  readonly fillsEvery: number;
}

const HABITS: readonly Habit[] = [
  { paths: ['wal/#', 'a/#.tmp'], fileBytes: 4 * MIB, keptFiles: 2, deletes: 'oldest', turns: 3, fillsEvery: 8 },
  { paths: ['cache/#', 'a/#.bin'], fileBytes: MIB / 4, keptFiles: 160, deletes: 'any', turns: 3, fillsEvery: 4 },
  { paths: ['log/#', 'b/x-#'], fileBytes: 8 * MIB, keptFiles: 8, deletes: 'oldest', turns: 1, fillsEvery: 3 },
  { paths: ['tables/#', 'a/#.dat'], fileBytes: 2 * MIB, keptFiles: 94, deletes: 'any', turns: 1, fillsEvery: 1 },
];

export const lifetimes: Load = {
  prepare(scene) {
    const writers = HABITS.map((habit) => ({ ...habit, pieces: writePieces(habit, scene) }));
    for (let round = 0; round < FILLING_ROUNDS; round++) {
      for (const { fillsEvery, pieces } of writers.toReversed()) if (round % fillsEvery === 0) pieces.next();
    }
    const order = writers.flatMap(({ turns, pieces }) => Array.from({ length: turns }, () => pieces));
    return () => {
      for (let turn = 0; turn < WRITTEN_BYTES / PIECE_BYTES; turn++) order[turn % order.length]!.next();
    };
  },
};

/** Yields after each piece. */
function* writePieces(habit: Habit, { directory, variant, random }: Scene): Generator<void> {
  const kept: string[] = [];
  for (let number = 0; ; number++) {
    if (kept.length === habit.keptFiles) {
      rmSync(kept.splice(habit.deletes === 'any' ? random.below(kept.length) : 0, 1)[0]!);
    }
    const path = join(directory, habit.paths[variant === 0 ? 0 : 1].replace('#', String(number)));
    mkdirSync(dirname(path), { recursive: true });
    kept.push(path);
    for (let size = PIECE_BYTES; size <= habit.fileBytes; size += PIECE_BYTES) {
      writeFileSync(path, random.bytes(PIECE_BYTES), { flag: 'a', flush: size === habit.fileBytes });
      yield;
    }
  }
}
