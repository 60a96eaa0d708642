import { createRequire } from 'node:module';
import type Koffi from 'koffi';

let loaded: { koffi: typeof Koffi; library: ReturnType<typeof Koffi.load> } | undefined;

/** koffi and the C library, for the system calls that Node lacks. Loaded on first use, to keep `--help` quick. */
export function libc(): NonNullable<typeof loaded> {
  if (loaded === undefined) {
    const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
    loaded = { koffi, library: koffi.load('libc.so.6') };
  }
  return loaded;
}
