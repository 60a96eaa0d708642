import { run } from './run.js';

/**
 * Runs one job in `directory`. `options` are fio's own, such as `{ rw: 'randwrite', bs: '4k', size: '64m' }`.
 * Returns fio's JSON for the job: `read` and `write`, each with `io_bytes`, `bw_bytes`, `iops` and `clat_ns`.
 */
export function fio(directory, options) {
  const job = { name: 'job', ioengine: 'psync', group_reporting: 1, verify_state_save: 0, ...options };
  // Otherwise fio 3.33 takes the same offsets whatever the seed.
  if ('randseed' in job) job.randrepeat = 0;
  const flags = Object.entries(job).map(([name, value]) => `--${name}=${value}`);
  const output = run('fio', ['--output-format=json', ...flags], { cwd: directory });
  // Notes may come before the JSON.
  return JSON.parse(output.slice(output.search(/^\{/m))).jobs[0];
}
