import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { messageOf, UserError } from '../../base/errors.js';
import type { ControlClient } from '../../fuse/control/client.js';
import { describeErrno } from '../../fuse/errno.js';
import type { Run } from './page.js';
import { Timeline } from './timeline.js';

/** Runs a command, with no shell, and samples the volume until it ends. An interrupt ends the command, not the report. */
export async function record(daemon: ControlClient, command: readonly string[]): Promise<Run> {
  const timeline = new Timeline();
  // A commit at each end makes buffered writes count for the run that made them. Stats tell of any failure.
  daemon.commit();
  timeline.add({ stats: daemon.stats(), seconds: 0 });
  const startedAtMs = performance.now();
  const sample = () => ({ stats: daemon.stats(), seconds: (performance.now() - startedAtMs) / 1000 });

  const child = spawn(command[0]!, command.slice(1), { stdio: 'inherit' });
  const pass = (signal: NodeJS.Signals) => child.kill(signal);
  process.on('SIGINT', pass).on('SIGTERM', pass);
  let timer = setTimeout(function tick() {
    try {
      timeline.add(sample());
      timer = setTimeout(tick, timeline.intervalMs);
    } catch {
      // The volume is gone. The last sample will say so, once the command has ended.
    }
  }, timeline.intervalMs);

  let status, signal;
  try {
    [status, signal] = (await once(child, 'exit')) as [number | null, string | null];
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UserError(`cannot run ${command[0]}: ${code ? describeErrno(code) : messageOf(error)}; check its name`);
  } finally {
    clearTimeout(timer);
    process.off('SIGINT', pass).off('SIGTERM', pass);
  }
  daemon.commit();
  timeline.end(sample());
  const failure = signal ? `was ended by ${signal}` : status === 0 ? undefined : `exited with status ${status}`;
  return { command, failure, samples: timeline.samples };
}
