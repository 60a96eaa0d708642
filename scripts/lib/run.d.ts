import type { SpawnSyncOptions } from 'node:child_process';

export const ROOT: string;
export function run(program: string, words: string[], options: SpawnSyncOptions & { encoding: 'buffer' }): Buffer;
export function run(program: string, words?: string[], options?: SpawnSyncOptions): string;
export function say(message: string): void;
