import { setImmediate as eventLoopTurn, setTimeout as delay } from 'node:timers/promises';
import { formatSize } from '../../base/size.js';
import type { ControlClient } from '../../fuse/control/client.js';
import type { Answers } from '../../fuse/control/protocol.js';
import { printProblem } from '../fsck/print-problem.js';
import { requireDaemon } from '../inspect/source.js';
import { Progress } from '../output/progress.js';
import { countOf, escapeControls, formatCount, print, printJson } from '../output/text.js';

/** As in fsck(8). */
const EXIT_STATUS = { clean: 0, repaired: 1, damaged: 4, interrupted: 32 };
const LONGEST_REST_MS = 2000;

/** Returns the exit status. */
export async function scrub(path: string, json: boolean): Promise<number> {
  const daemon = requireDaemon(path, 'scrub it, or check it with `varve fsck`');
  const { id, phase, checkedBytes, damaged, healed } = await run(daemon);
  const problems = daemon.scrubProblems(id);
  const status = phase !== 'done' ? 'interrupted' : damaged > 0 ? 'damaged' : healed > 0 ? 'repaired' : 'clean';
  const files = [...new Set(problems.flatMap((problem) => problem.files))];
  if (json) printJson({ status, checkedBytes, damaged, healed, files, problems });
  else {
    problems.forEach(printProblem);
    const checked = `${formatSize(checkedBytes)} of data checked`;
    const advice = problems.every(({ kind }) => kind === 'data')
      ? 'restore or delete them, and scrub again'
      : 'copy out what you need, unmount, and run `varve fsck --repair`';
    const verdict = {
      clean: `clean: ${checked}`,
      repaired: `repaired, with nothing lost: ${formatCount(healed)} healed, ${checked}`,
      damaged: `damaged: ${countOf(files.length, 'files')}; ${advice}`,
      interrupted: `interrupted: ${checked}, ${countOf(problems.length, 'problems')} so far`,
    }[status];
    print(escapeControls(`${path}: ${verdict}`));
  }
  return EXIT_STATUS[status];
}

/** Until it is done, or a signal comes. */
async function run(daemon: ControlClient): Promise<Answers['scrub']> {
  let isInterrupted = false;
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isInterrupted = true));
  const progress = new Progress('Scrubbing');
  try {
    for (let state = daemon.scrub(0); ; state = daemon.scrub(state.id)) {
      const { phase, checkedBytes, totalBytes, damaged, restMs } = state;
      const detail = phase === 'naming' ? 'finding names' : formatSize(checkedBytes);
      progress.update(checkedBytes, totalBytes, `${detail}, ${formatCount(damaged)} damaged`);
      await (restMs > 0 ? delay(Math.min(restMs, LONGEST_REST_MS)) : eventLoopTurn());
      if (phase === 'done' || isInterrupted) return state;
    }
  } finally {
    progress.clear();
  }
}
