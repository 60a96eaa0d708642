// What `status` knows of a volume, and what it makes of that.
import { execFile } from 'node:child_process';
import { messageOf, UserError } from '../../base/errors.js';
import { ControlClient, DeadMount } from '../../fuse/control/client.js';
import type { About } from '../../fuse/control/protocol.js';
import type { Mount } from '../../fuse/mount-table.js';
import type { MountOptions } from '../../fuse/settings.js';
import type { StoreStats } from '../../store/stats.js';
import { countOf, formatPercent } from '../output/text.js';

const ANSWER_WAIT_MS = 10_000;
const FULL_SHARE = 0.95;

type Figures = Pick<StoreStats, 'format' | 'space' | 'errors' | 'wear' | 'scrubbedAtSeconds' | 'copies'>;

/** Null stands for what could not be learnt, or what only a mount has. */
export type Status = {
  image: string;
  directory: string | null;
  /** `unknown` is for a volume that this user may not ask about. */
  health: 'ok' | 'attention' | 'unknown';
  /** Each is the cause, and then what to do. */
  problems: string[];
  pid: number | null;
  options: MountOptions | null;
  logFile: string | null;
} & { [Key in keyof Figures]: Figures[Key] | null };

const UNKNOWN = {
  pid: null,
  options: null,
  logFile: null,
  format: null,
  space: null,
  errors: null,
  wear: null,
  scrubbedAtSeconds: null,
  copies: null,
};

export async function statusOfMount(mount: Mount): Promise<Status> {
  const { image, directory } = mount;
  const unknown = (health: Status['health'], problem: string) => ({
    image,
    directory,
    health,
    problems: [problem],
    ...UNKNOWN,
  });
  if (!(await answers(directory))) {
    return unknown('attention', 'its daemon does not answer; see its log, and whether the disk under the image works');
  }
  const daemon = new ControlClient(mount);
  try {
    const stats = daemon.stats();
    return { ...judge(image, directory, stats, aboutOf(daemon)), pid: stats.pid };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return unknown(error instanceof DeadMount ? 'attention' : 'unknown', messageOf(error));
  }
}

export async function statusOfImage(image: string): Promise<Status> {
  const { readImage } = await import('../inspect/image.js');
  return readImage(image, (store) => judge(image, null, store.stats()));
}

/** The first release's daemon cannot say. */
function aboutOf(daemon: ControlClient): About | undefined {
  try {
    return daemon.about();
  } catch {
    return undefined;
  }
}

/** Another process asks, so that one stuck daemon cannot hide the others. An error is an answer too. */
function answers(directory: string): Promise<boolean> {
  return new Promise((resolve) => {
    const asker = execFile('stat', ['--file-system', '--', directory], () => resolve(true));
    setTimeout(() => {
      resolve(false);
      asker.kill('SIGKILL');
    }, ANSWER_WAIT_MS).unref();
  });
}

function judge(image: string, directory: string | null, stats: StoreStats, about?: About): Status {
  const { format, space, errors, wear, scrubbedAtSeconds, copies, failure, unresolvedErrors } = stats;
  const options = about?.options ?? null;
  const takesWrites = options?.readOnly !== true;
  const check = directory === null ? 'mount it and run `varve scrub`' : 'run `varve scrub`';
  const problems = [
    failure !== null && `${failure}; once the cause is gone, unmount it and mount again`,
    unresolvedErrors > 0 &&
      `${countOf(unresolvedErrors, 'errors')} since it was last found clean; ${check} to see which files are damaged`,
    takesWrites &&
      space.usedBytes >= FULL_SHARE * space.usableBytes &&
      `it is ${formatPercent(space.usedBytes, space.usableBytes)} full; delete files, or run \`varve grow\``,
    takesWrites &&
      about?.isHostShort &&
      'the disk that holds the image is nearly full; free space there, or run `varve gc`',
  ].filter((problem) => typeof problem === 'string');
  const health = problems.length > 0 ? 'attention' : 'ok';
  const logFile = about?.logFile ?? null;
  return {
    image,
    directory,
    health,
    problems,
    pid: null,
    options,
    logFile,
    format,
    space,
    errors,
    wear,
    scrubbedAtSeconds,
    copies,
  };
}
