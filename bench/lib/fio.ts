import { run } from '../../scripts/lib/run.js';

/** fio's own, such as `{ rw: 'randwrite', bs: '4k', size: '64m' }`. */
export type FioOptions = Record<string, string | number>;

interface Transfers {
  readonly io_bytes: number;
  readonly bw_bytes: number;
  readonly iops: number;
  readonly clat_ns: { readonly max: number; readonly percentile: Record<'50.000000' | '99.900000', number> };
}

/** Above the seeds that callers choose. */
let nextSeed = 1_000_000;

/**
 * Runs one job in `directory`. Its bytes are random and new, so that nothing is saved by compression or by skipping
 * unchanged blocks. Bytes and offsets follow from `randseed`. A job without one gets its own, unless it verifies.
 * A job that runs `beside` it is not measured.
 */
export function fio(directory: string, options: FioOptions, beside?: FioOptions): Record<'read' | 'write', Transfers> {
  const job: FioOptions = { name: 'job', ioengine: 'psync', group_reporting: 1, verify_state_save: 0, ...options };
  if (!('verify' in job)) Object.assign(job, { refill_buffers: 1, randseed: job.randseed ?? nextSeed++ });
  // Otherwise fio 3.33 takes the same offsets whatever the seed.
  if ('randseed' in job) job.randrepeat = 0;
  const second = beside ? Object.entries({ name: 'beside', new_group: 1, refill_buffers: 1, ...beside }) : [];
  const flags = [...Object.entries(job), ...second].map(([name, value]) => `--${name}=${value}`);
  const output = run('fio', ['--output-format=json', ...flags], { cwd: directory });
  // Notes may come before the JSON.
  return JSON.parse(output.slice(output.search(/^\{/m))).jobs[0];
}
