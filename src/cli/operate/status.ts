import { resolve } from 'node:path';
import { formatSize } from '../../base/size.js';
import { isVisible, varveMounts } from '../../fuse/mount-table.js';
import { kernelFlags, type MountOptions } from '../../fuse/settings.js';
import { daemonOf } from '../inspect/source.js';
import { errorsLine, labelled } from '../inspect/summary.js';
import { paint } from '../output/colour.js';
import { escapeControls, formatPercent, print, printJson } from '../output/text.js';
import { type Status, statusOfImage, statusOfMount } from './health.js';

const HEALTH = { ok: ['green', 'ok'], attention: ['red', 'needs attention'], unknown: ['yellow', 'unknown'] } as const;

/** Returns the exit status. */
export async function showStatus(path: string | undefined, json: boolean): Promise<number> {
  const volumes = await Promise.all(ask(path));
  if (json) printJson(volumes);
  else print(volumes.map(describe).join('\n\n') || 'No volume is mounted.');
  return Number(volumes.some(({ health }) => health === 'attention' || (path !== undefined && health === 'unknown')));
}

function ask(path: string | undefined): Promise<Status>[] {
  const mounts = varveMounts().filter(isVisible);
  if (path === undefined) {
    const isFirstOfVolume = ({ device }: { device: string }, at: number) =>
      mounts.findIndex((mount) => mount.device === device) === at;
    return mounts.filter(isFirstOfVolume).map(statusOfMount);
  }
  // The table comes first, since touching a stuck mount would hang.
  const mount = mounts.find(({ directory }) => directory === resolve(path)) ?? daemonOf(path)?.mount;
  return [mount ? statusOfMount(mount) : statusOfImage(resolve(path))];
}

function describe(status: Status): string {
  const { image, directory, health, problems, pid, format, space, errors, wear, options, logFile, scrubbedAtSeconds } =
    status;
  const [colour, word] = HEALTH[health];
  const details = [format && `format ${format}`, pid && `served by pid ${pid}`, directory === null && 'not mounted'];
  const lines = [
    ...problems.map((problem) => labelled(health === 'attention' ? 'Problem' : 'Note', escapeControls(problem))),
    labelled('Image', [escapeControls(image), ...details].filter(Boolean).join(', ')),
    space &&
      labelled(
        'Space',
        `${formatSize(space.usedBytes)} of ${formatSize(space.usableBytes)} used (${formatPercent(space.usedBytes, space.usableBytes)})`,
      ),
    errors && wear && errorsLine({ errors, wear }),
    status.copies && labelled('Copies', describeCopies(status.copies)),
    errors && labelled('Scrubbed', scrubbedAtSeconds === null ? 'never' : timeOf(scrubbedAtSeconds)),
    options && labelled('Options', optionList(options)),
    logFile && labelled('Log', escapeControls(logFile)),
  ];
  const title = `${paint('bold', escapeControls(directory ?? image))}: ${paint(colour, word)}`;
  return [title, ...lines.filter(Boolean)].join('\n');
}

function describeCopies({ state, singleBytes }: NonNullable<Status['copies']>): string {
  if (state === 'whole') return 'all metadata is in two zones';
  if (state === 'building') return `being made, with ${formatSize(singleBytes)} of the index to go`;
  return 'none, for lack of room; delete files, or run `varve grow`';
}

function timeOf(seconds: number): string {
  return `${new Date(1000 * seconds).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}

/** As they would follow `-o`. */
function optionList(options: MountOptions): string {
  const { placement, victim, compression, bufferBytes, cacheBytes, commitSeconds } = options;
  const size = (bytes: number) => formatSize(bytes).replace(/ |i?B$/g, '');
  return [
    ...(options.readOnly ? [] : ['rw']),
    ...kernelFlags(options),
    ...(options.allowOther ? ['allow_other'] : []),
    ...(options.writebackCache ? ['writeback-cache'] : []),
    ...(options.blockDevice ? ['blkdev'] : []),
    `placement=${placement},victim=${victim},compress=${compression}`,
    `buffer=${size(bufferBytes)},cache=${size(cacheBytes)},commit=${commitSeconds}`,
  ].join(',');
}
