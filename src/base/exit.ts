import { libc } from './libc.js';

/** Node writes these out as it shuts down. */
const PROFILING = /--(cpu-|heap-)?prof\b/;
const FIONBIO = 0x5421;

/**
 * Ends the process without Node's own shutdown, which can hang for good: it waits for the optimizing compiler, which may
 * be waiting for a garbage collection that will never run (https://github.com/nodejs/node/issues/54918).
 */
export function exitNow(status: number): never {
  const { NODE_OPTIONS, NODE_V8_COVERAGE } = process.env;
  try {
    if (!NODE_V8_COVERAGE && !PROFILING.test([NODE_OPTIONS, process.execArgv].join())) {
      const { library } = libc();
      // Node makes pipes non-blocking, and other programs may write to them next.
      const ioctl = library.func('int ioctl(int, unsigned long, void *)');
      for (const descriptor of [0, 1, 2]) ioctl(descriptor, FIONBIO, Int32Array.of(0));
      library.func('void _exit(int)')(status);
    }
  } finally {
    process.exit(status);
  }
}
