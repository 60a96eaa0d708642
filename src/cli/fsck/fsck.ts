import { formatSize } from '../../base/size.js';
import { checkVolume, type Loss, type Problem, type Report } from '../../fs/check/check.js';
import { repairVolume } from '../../fs/check/repair.js';
import { findLostPointer } from '../../log/lost-pointer.js';
import type { ZonedDevice } from '../../zns/device.js';
import { openDevice } from '../../zns/open-device.js';
import { Progress } from '../output/progress.js';
import { countOf, escapeControls, print, printJson } from '../output/text.js';
import { printProblem } from './print-problem.js';

/** As in fsck(8). */
const EXIT_STATUS = { clean: 0, repaired: 1, damaged: 4 };
/** A daemon that was just unmounted may still be committing. */
const LOCK_WAIT_MS = 5000;

interface Options {
  readonly repair?: boolean;
  readonly json?: boolean;
}

/** Returns the exit status. */
export function fsck(image: string, { repair = false, json = false }: Options): number {
  const imageProblems: Problem[] = [];
  const onProblem = (message: string) => imageProblems.push({ kind: 'image', message, files: [] });
  const salvage = repair ? findLostPointer : undefined;
  const device = openDevice(image, { readOnly: !repair, salvage, waitMs: LOCK_WAIT_MS, onProblem });
  try {
    const found = check(device, 'checking');
    const problems = [...imageProblems, ...found.problems];
    if (!json) problems.forEach(printProblem);

    const lost: Loss[] = [];
    const repairs = repair && problems.length > 0;
    const onLoss = (loss: Loss) => {
      lost.push(loss);
      if (!json) print(escapeControls(`lost: ${loss.file === null ? '' : `${loss.file}: `}${loss.message}`));
    };
    if (repairs) repairVolume(device, found, { now: Date.now, onLoss });
    const {
      files,
      directories,
      dataBytes,
      snapshots,
      problems: left,
    } = repairs ? check(device, 'checking again') : found;
    const remaining = repairs ? left : problems;
    const status = remaining.length > 0 ? 'damaged' : repairs ? 'repaired' : 'clean';

    if (json) printJson({ status, files, directories, dataBytes, snapshots, problems, lost, remaining });
    else {
      if (repairs) remaining.forEach(printProblem);
      const contents = `${countOf(files, 'files')}, ${countOf(directories, 'directories')}, ${formatSize(dataBytes)} of data${snapshots > 0 ? `, ${countOf(snapshots, 'snapshots')}` : ''}`;
      const advice = repairs ? 'mount it with -o ro and copy out what can be read' : 'mend it with --repair';
      const verdict = {
        clean: `clean: ${contents}`,
        repaired: `repaired, ${lost.length === 0 ? 'with nothing lost' : 'with the losses above'}: ${contents}`,
        damaged: `damaged: ${countOf(remaining.length, 'problems')}; ${advice}`,
      }[status];
      print(escapeControls(`${image}: ${verdict}`));
    }
    return EXIT_STATUS[status];
  } finally {
    device.release();
  }
}

function check(device: ZonedDevice, label: string): Report {
  const progress = new Progress(label);
  try {
    return checkVolume(device, { now: Date.now, onProgress: (done, total) => progress.update(done, total) });
  } finally {
    progress.clear();
  }
}
