// Checks a whole volume and writes nothing: the journal, the store, then the filesystem. Each problem names its files.
import { Damage, UserError } from '../../base/errors.js';
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { compareKeys, type KeyRange } from '../../index/check.js';
import { Medium } from '../../log/medium.js';
import { checkStore, type Problem as StoreProblem, workOfCheck } from '../../store/check/check.js';
import { compareTwins } from '../../store/copies/compare.js';
import { keyOf, OBJECT_LIMIT, objectOfKey } from '../../store/keys.js';
import { POSITION_LIMIT } from '../../store/contract.js';
import { recoverOrSearch, type Recovery } from '../../store/commit/recovery.js';
import { countDamagedLeaves } from '../../store/check/repair-tree.js';
import { Store } from '../../store/store.js';
import type { ZonedDevice } from '../../zns/device.js';
import { CellKind, ROOT, VOLUME } from '../cells.js';
import { FileType, timestampOf } from '../inode.js';
import type { Finding } from './finding.js';
import { Names } from './names.js';
import { findUnsoundSnapshots, pathOfSnapshot } from './snapshot-names.js';
import { lowerBound, Survey } from './survey.js';

const MAX_CACHE_BYTES = 16 * MIB;

export interface CheckOptions {
  /** In milliseconds. */
  readonly now: () => number;
  /** Counts work, in steps that take about as long as each other. */
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
}

export interface Problem {
  readonly kind: 'journal' | 'checkpoint' | 'copy' | 'index' | 'data' | 'accounts' | 'filesystem' | 'image';
  readonly message: string;
  /** The paths that it touches. One that starts with `#` starts at an inode whose name is not known. */
  readonly files: readonly string[];
}

export interface Loss {
  /** Null where it is the volume's as a whole. */
  readonly file: string | null;
  readonly message: string;
}

/** Consecutive blocks of a file that cannot be read. */
export interface BadBlocks {
  readonly inode: number;
  readonly firstBlock: number;
  endBlock: number;
}

export interface Report {
  readonly problems: Problem[];
  readonly files: number;
  readonly directories: number;
  readonly dataBytes: number;
  readonly snapshots: number;
  /** For a repair: the blocks to discard, and the losses that it could no longer tell once the index is mended. */
  readonly badBlocks: BadBlocks[];
  readonly losses: Loss[];
}

/** Refuses, with the reason, a volume that gives a check nothing to start from. */
export function checkVolume(device: ZonedDevice, { now, onProgress = () => {} }: CheckOptions): Report {
  const options = { now, readOnly: true, cacheBytes: cacheBytesFor(device) };
  const recovery = recoverForCheck(device, options);
  const store = new Store(recovery, options);
  const storeWork = workOfCheck(store.engine);
  const totalWork = storeWork + store.engine.index.tree.cellBytes;
  const storeProblems = checkStore(store, { onProgress: (done) => onProgress(done, totalWork) }).problems;
  const onSurveyed = (done: number) => onProgress(storeWork + done, totalWork);
  const quick = new Survey(store, timestampOf(now()), { onProgress: onSurveyed });
  // Halfway through a restore, files and names need not fit each other.
  const isRestoring = store.engine.sharing.list.restoring !== 0;
  const isSound = storeProblems.length === 0 && (isRestoring || quick.isSound);
  for (const problem of storeProblems) {
    if (problem.kind === 'block' || problem.kind === 'held') quick.sums.suspect(problem.object);
    if (problem.kind !== 'index') continue;
    const [first, last] = objectsOf(problem.keys);
    quick.sums.suspect(first, Math.min(last, store.engine.counters.lastObject));
  }
  const survey = isSound ? quick : quick.again(store.engine.frees.objects, onSurveyed);
  const report: Report = {
    problems: [],
    files: survey.files,
    directories: survey.directories,
    dataBytes: survey.blocks * BLOCK_BYTES,
    snapshots: store.engine.sharing.list.count,
    badBlocks: joinBadBlocks(storeProblems),
    losses: [],
  };

  addJournalProblems(report, recovery);
  addCopyProblems(report, store);
  for (const snapshot of storeProblems.some(({ kind }) => kind === 'index') ? [] : findUnsoundSnapshots(store)) {
    const message = 'its names and inodes do not agree';
    report.problems.push({ kind: 'filesystem', message, files: [pathOfSnapshot(snapshot)] });
  }
  if (isSound) return report;
  const names = new Names(store, survey);
  for (const problem of storeProblems) {
    if (problem.kind === 'accounts') report.problems.push({ kind: 'accounts', message: problem.message, files: [] });
    if (problem.kind === 'index') addIndexProblem(report, problem, store, survey, names);
  }
  addHiddenLosses(report, storeProblems, store);
  for (const bad of report.badBlocks) {
    report.problems.push({
      kind: 'data',
      message: `${describeBlocks(bad)} are damaged`,
      files: [names.pathOf(bad.inode)],
    });
  }
  for (const object of new Set(storeProblems.flatMap((problem) => (problem.kind === 'held' ? [problem.object] : [])))) {
    const message = 'blocks of it that snapshots or clones keep are damaged';
    report.problems.push({ kind: 'data', message, files: [names.pathOf(object)] });
  }
  // With part of the index unread, these would only repeat that.
  if (isRestoring || storeProblems.some(({ kind }) => kind === 'index')) return report;
  for (const finding of [...survey.findings, ...names.findings]) {
    const path = pathOfFinding(finding, names);
    report.problems.push({ kind: 'filesystem', message: finding.message, files: path === null ? [] : [path] });
  }
  return report;
}

/** The passes over the index go round the cache, so a small one will do. */
export function cacheBytesFor({ geometry }: ZonedDevice): number {
  return Math.min(MAX_CACHE_BYTES, (geometry.zoneCount * geometry.zoneCapacityBlocks * BLOCK_BYTES) / 256);
}

export function recoverForCheck(device: ZonedDevice, options: Parameters<typeof recoverOrSearch>[1]): Recovery {
  try {
    return recoverOrSearch(new Medium(device), options);
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    throw new UserError(`${error.message}, and nothing can be found without it; restore the volume from a backup`);
  }
}

export function pathOfFinding({ inode, name }: Finding, names: Names): string | null {
  if (inode === VOLUME) return null;
  const path = names.pathOf(inode);
  return name === undefined ? path : `${path === '/' ? '' : path}/${name.toString()}`;
}

export function describeBlocks({ firstBlock, endBlock }: BadBlocks): string {
  return `bytes ${firstBlock * BLOCK_BYTES} to ${endBlock * BLOCK_BYTES - 1}`;
}

function addJournalProblems({ problems, losses }: Report, { journal, lostRuns, mended }: Recovery): void {
  for (const message of mended) problems.push({ kind: 'checkpoint', message, files: [] });
  const message = journal.damage ?? lostRuns;
  if (message === undefined) return;
  problems.push({ kind: 'journal', message, files: [] });
  const changes = lostRuns
    ? 'the last seconds before the volume stopped may be'
    : 'all changes from the damaged journal run on were';
  losses.push({ file: null, message: `${changes} lost, fsynced ones too` });
}

function addCopyProblems({ problems }: Report, { engine: { log } }: Store): void {
  for (const steps = compareTwins(log); !steps.next().done;);
  for (const { twin, zone } of log.twins.unsound.keys()) {
    if (twin)
      problems.push({ kind: 'copy', message: `the index differs between zones ${zone} and ${twin.zone}`, files: [] });
  }
}

function addIndexProblem(
  { problems, losses }: Report,
  { node, keys, message }: StoreProblem & { kind: 'index' },
  { engine }: Store,
  survey: Survey,
  names: Names,
): void {
  const numbers = survey.inodes.number;
  const [first, last] = objectsOf(keys);
  const known = numbers.slice(lowerBound(numbers, first), lowerBound(numbers, last + 1));
  const missing = [ROOT, ...names.dangling.keys()].filter((number) => number >= first && number <= last);
  const touched = new Set([...known, ...missing].filter((number) => overlaps(keys, number, CellKind.Inode, 0xff)));
  // Which blocks these have is not known without the list of pending frees.
  if (first === VOLUME && !engine.frees.isReadable) for (const number of engine.frees.objects) touched.add(number);
  const files = [...touched].map((number) => names.pathOf(number));
  if (last >= OBJECT_LIMIT && engine.sharing.list.count > 0) files.push('/.snapshots');
  problems.push({ kind: 'index', message, files });

  if (engine.index.parts.table.find(node)?.group.level !== 0) return;
  for (const number of touched) {
    const isDirectory =
      (survey.inodes.type[survey.rowOf(number)] ?? names.typeOfMissing(number)) === FileType.Directory;
    if (!isDirectory || !overlaps(keys, number, CellKind.Entry, CellKind.Entry)) continue;
    losses.push({ file: names.pathOf(number), message: 'some of its entries may have been lost' });
  }
}

/** Without its branch, nothing says which keys a damaged leaf held. */
function addHiddenLosses({ losses }: Report, problems: readonly StoreProblem[], { engine: { index } }: Store): void {
  const nodes = problems.flatMap((problem) => (problem.kind === 'index' ? [problem.node] : []));
  const leaves = nodes.filter((node) => index.parts.table.find(node)?.group.level === 0);
  if (leaves.length === nodes.length || countDamagedLeaves(index) <= leaves.length) return;
  losses.push({ file: null, message: 'index leaves under a damaged branch were lost; any directory may lack entries' });
}

function objectsOf({ start, end }: KeyRange): [first: number, last: number] {
  return [objectOfKey(start[0]), objectOfKey(end[0])];
}

function overlaps({ start, end }: KeyRange, object: number, firstKind: number, lastKind: number): boolean {
  const [lowest, highest] = [keyOf(object, firstKind), keyOf(object, lastKind)];
  return compareKeys(start, [highest, POSITION_LIMIT]) < 0 && compareKeys([lowest, 0], end) < 0;
}

export function joinBadBlocks(problems: readonly StoreProblem[]): BadBlocks[] {
  const runs: BadBlocks[] = [];
  for (const problem of problems) {
    if (problem.kind !== 'block') continue;
    const run = runs.at(-1);
    if (run?.inode === problem.object && run.endBlock === problem.block) run.endBlock++;
    else runs.push({ inode: problem.object, firstBlock: problem.block, endBlock: problem.block + 1 });
  }
  return runs;
}
