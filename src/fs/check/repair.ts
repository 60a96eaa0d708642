// Mends the store, then discards what fails its checksum, then mends the filesystem stage by stage. Each step is an
// ordinary commit and each loss is told before it is made, so a repair can be interrupted and run again.
import { Damage, Refusal, unlessDamaged, UserError, verify } from '../../base/errors.js';
import { BLOCK_BYTES, formatSize } from '../../base/size.js';
import { giveUpDamagedLayers } from '../../store/check/aside-check.js';
import { checkStore } from '../../store/check/check.js';
import { repairStore } from '../../store/check/repair.js';
import { Store } from '../../store/store.js';
import { DeviceError, type ZonedDevice } from '../../zns/device.js';
import { timestampOf } from '../inode.js';
import { finishRestore } from '../snapshots/restore.js';
import * as check from './check.js';
import { editInode } from './mending.js';
import { Names } from './names.js';
import { findUnsoundSnapshots, pathOfSnapshot } from './snapshot-names.js';
import { Survey } from './survey.js';

/** Mending a finding can bring up others, but only a few times over. */
const MAX_ROUNDS = 16;

export interface RepairOptions extends check.CheckOptions {
  readonly onLoss: (loss: check.Loss) => void;
}

/** `report` is that of a check of the volume as it is. The caller checks again to see what is left. */
export function repairVolume(device: ZonedDevice, report: check.Report, options: RepairOptions): void {
  // Starting second copies would move the whole index, on a device whose reads may be failing.
  const storeOptions = { now: options.now, cacheBytes: check.cacheBytesFor(device), singleCopy: true };
  try {
    report.losses.forEach(options.onLoss);
    const message = 'all snapshots were deleted, since damage took part of what they held';
    repairStore(check.recoverForCheck(device, storeOptions), () => options.onLoss({ file: null, message }));
    const store = Store.open(device, storeOptions);
    store.beforeCommit = () => lowerCounts(store);
    verify(store.engine.frees.isReadable, 'the list of pending frees cannot be read');
    const wasRestoring = store.engine.sharing.list.restoring !== 0;
    finishRestore(store);
    const discarded = discardBadBlocks(store, wasRestoring ? undefined : report, options);
    if (store.engine.sharing.isActive) mendSnapshots(store, report, options);
    for (let round = 0; round < MAX_ROUNDS && mendLowestStage(store, discarded, options); round++) store.commit();
    giveUpOnNames(store, options);
    for (const steps = store.checkCopies(); !steps.next().done;);
    const { counters } = store.engine;
    store.operate('keep', () => (counters.resolvedErrors = counters.damaged + counters.device));
    store.close();
  } catch (error) {
    if (!(error instanceof Damage || error instanceof Refusal || error instanceof DeviceError)) throw error;
    throw new UserError(`the repair cannot go on: ${error.message}; mount with -o ro and copy out what can be read`);
  }
}

function mendSnapshots(store: Store, report: check.Report, { now, onLoss }: RepairOptions): void {
  const objects = giveUpDamagedLayers(store);
  if (store.engine.sharing.list.count === 0) return;
  const names = objects.size > 0 ? new Names(store, new Survey(store, timestampOf(now())).again(objects)) : undefined;
  for (const object of objects) {
    onLoss({
      file: names!.pathOf(object),
      message: 'blocks of it were lost in snapshots, and give an I/O error there',
    });
  }
  if (report.problems.some(({ kind }) => kind === 'index')) {
    onLoss({ file: null, message: 'what was lost with the index is lost to the snapshots too' });
  }
}

/** A snapshot cannot be changed, and deleting it would lose the rest of it too. */
function giveUpOnNames(store: Store, { onLoss }: RepairOptions): void {
  for (const snapshot of findUnsoundSnapshots(store)) {
    onLoss({ file: pathOfSnapshot(snapshot), message: 'some of its files may be missing, or give an I/O error' });
    store.operate('keep', () => store.engine.sharing.list.markIncomplete(snapshot));
  }
}

function lowerCounts(store: Store): void {
  for (const [number, blocks] of store.overcounts) {
    const lower = () => editInode(store, number, (inode) => (inode.blocks = Math.max(0, inode.blocks - blocks)));
    // An inode that is missing is made anew.
    unlessDamaged(lower, () => {});
  }
  store.overcounts.clear();
}

/** Returns how many blocks each inode lost. */
function discardBadBlocks(store: Store, report: check.Report | undefined, options: RepairOptions): Map<number, number> {
  const { onProgress = () => {} } = options;
  const discarded = new Map<number, number>();
  // A damaged branch hid blocks from the first check.
  const isComplete = report?.problems.every(({ kind }) => kind !== 'index' && kind !== 'accounts');
  const runs = isComplete ? report!.badBlocks : check.joinBadBlocks(checkStore(store, { onProgress }).problems);
  if (runs.length === 0) return discarded;
  const names = new Names(store, new Survey(store, timestampOf(options.now())).again(runs.map(({ inode }) => inode)));
  for (const bad of runs) {
    const { inode, firstBlock, endBlock } = bad;
    options.onLoss({ file: names.pathOf(inode), message: `${check.describeBlocks(bad)} were lost, and read as zeros` });
    discarded.set(inode, (discarded.get(inode) ?? 0) + endBlock - firstBlock);
  }
  for (const bad of runs) store.operate('keep', () => store.discard(bad.inode, bad.firstBlock, bad.endBlock));
  store.commit();
  return discarded;
}

/** Returns false if there is nothing to mend. */
function mendLowestStage(store: Store, discarded: Map<number, number>, { now, onLoss }: RepairOptions): boolean {
  const quick = new Survey(store, timestampOf(now()));
  if (quick.unread === undefined && quick.isSound) return false;
  const survey = quick.again([]);
  // What was not read would look missing.
  const unread = quick.unread ?? survey.unread;
  if (unread !== undefined) throw new Damage(unread);
  const names = new Names(store, survey);
  const findings = [...survey.findings, ...names.findings];
  const stage = findings.reduce((lowest, finding) => Math.min(lowest, finding.stage), Infinity);
  const due = findings.filter((finding) => finding.stage === stage);
  for (const finding of due) {
    const untold = (finding.missingBlocks ?? 0) - (discarded.get(finding.inode) ?? 0);
    const message =
      untold > 0 ? `${formatSize(untold * BLOCK_BYTES)} of it was lost, and reads as zeros` : finding.loss;
    if (message !== undefined) onLoss({ file: check.pathOfFinding(finding, names), message });
  }
  for (const { mend } of due) store.operate('keep', () => mend(store));
  return due.length > 0;
}
