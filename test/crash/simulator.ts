// One seed is one volume's life: a random workload, cut short again and again at a random device command.
// After each cut the volume must be clean, and equal the model after a prefix that holds all that was durable.
// Some cuts also take a zone of metadata, which may cost the last six seconds of commits and no more. Later ones fall
// while its second copy is being made again.
// Some fall on a busy mount, with a flush out and reads parked.
import assert from 'node:assert/strict';
import { Refusal, UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { readAnchor } from '../../src/log/anchor.js';
import { readJournal } from '../../src/log/journal-reader.js';
import { Medium } from '../../src/log/medium.js';
import { isIndex, Stream } from '../../src/log/segment.js';
import { type Command, type Fault, PowerCut } from '../../src/zns/memory-device.js';
import { matchPrefix } from '../fs/comparison.js';
import { formatBySeed, hasLargeZones, pickPolicies } from '../fs/settings.js';
import { SharingWorkload } from '../fs/sharing-workload.js';
import { errnoOf, type Volume } from '../fs/volume.js';
import { Workload } from '../fs/workload.js';
import { destroy, scrub } from './damage.js';
import { newQueueTally, RequestQueue } from './request-queue.js';

export const CUTS_PER_SEED = 100;
/** The manual's bound on the commits that go with a zone of the journal. */
const AT_RISK_MS = 6000;
/** The daemon does its background work at least this often while commits come. */
const BACKGROUND_MS = 1000;

export function newTally() {
  return {
    cuts: 0,
    /** These are among the cuts. */
    inRecovery: 0,
    whileFull: 0,
    amongCheckpointSteps: 0,
    whileHealing: 0,
    withSnapshots: 0,
    withClones: 0,
    inSnapshotCreate: 0,
    inSnapshotDelete: 0,
    inRestore: 0,
    inSweep: 0,
    withFlushOut: 0,
    withParkedReads: 0,
    losingOperations: 0,
    atWrite: 0,
    atFlush: 0,
    atFinish: 0,
    atReset: 0,
    /** These come on top. */
    kills: 0,
    failedCommands: 0,
    lostZones: 0,
    /** Of those: commits went with the zone. */
    losingCommits: 0,
    /** One follows each cut, kill and failure. */
    fsckRuns: 0,
    /** What the mounts after them found. */
    carriedTails: 0,
    strandedTails: 0,
    pendingFrees: 0,
    furtherSummaries: 0,
    /** What the workloads did. */
    operations: 0,
    refusedForSpace: 0,
    clonesOfClones: 0,
    nodeSplits: 0,
    cleansings: 0,
    collectedBytes: 0,
    collectedBytesOfLargeZones: 0,
    absorbedBytes: 0,
    compressedBytes: 0,
    unchangedBytes: 0,
    ...newQueueTally(),
    dataWritten: {} as Record<string, number>,
  };
}
export type Tally = ReturnType<typeof newTally>;

const AT = { write: 'atWrite', flush: 'atFlush', finish: 'atFinish', reset: 'atReset' } as const;

/** With `shares`, it also takes, deletes and restores snapshots, and clones files. */
export function simulate(seed: number, tally: Tally, prepare?: (volume: Volume) => void, shares = false): void {
  const life = new Life(seed, tally, prepare, shares);
  const firstCut = tally.cuts;
  try {
    life.begin();
    while (tally.cuts - firstCut < CUTS_PER_SEED) life.crash();
    life.end();
  } catch (error) {
    const where = `seed ${seed} failed after ${tally.cuts - firstCut} cuts`;
    throw new Error(`${where}: ${(error as Error).message}`, { cause: error });
  }
}

class Life {
  readonly #random: Random;
  readonly #tally: Tally;
  readonly #volume: Volume;
  readonly #workload: Workload;
  #emptyBlocks = 0;
  /** Until then, the model has let go of steps that have no second copy yet. */
  #hasRecovered = false;
  /** A zone has been lost, and no scrub has finished since. */
  #isHarmed = false;
  /** The command that met the fault, once one has. */
  #struck: Command | undefined;
  /** The device's count of flushes once it has got to the one that is out. */
  #flushOut: number | undefined;
  #idledAt = -Infinity;
  /** Set while the mount is busy. */
  #queue: RequestQueue | undefined;

  constructor(seed: number, tally: Tally, prepare: ((volume: Volume) => void) | undefined, shares: boolean) {
    this.#random = new Random(seed);
    this.#tally = tally;
    this.#volume = formatBySeed(seed, this.#random);
    this.#workload = new (shares ? SharingWorkload : Workload)(this.#volume, this.#random);
    prepare?.(this.#volume);
  }

  begin() {
    this.#emptyBlocks = this.#volume.mount(pickPolicies(this.#random)).fs.statfs().freeBlocks;
    this.#workload.run(this.#random.below(300));
    if (hasLargeZones(this.#volume)) this.#age();
    this.#beBusy(200);
  }

  crash() {
    const random = this.#random;
    const volume = this.#volume;
    const { model } = this.#workload;
    const mayLoseZone = this.#hasRecovered && !this.#isHarmed;
    const losesZone = mayLoseZone && random.chance(0.1) && volume.store.stats().copies.state === 'whole';
    // The newest commits may go with the zone, so the model must be able to undo them.
    model.keepsHistory = losesZone;
    if (losesZone && random.chance(0.5)) this.#trickle();
    if (random.chance(0.3)) this.#beBusy(random.below(16));
    if (random.chance(0.25)) this.#askForCheckpoint();
    const isAtOnce = this.#queue?.hasFlushOut && random.chance(0.5);
    const fault = this.#arm(isAtOnce ? 0 : random.pick([3, 6, 6, 12, 12, 60]));
    let isRemounting = false;
    this.#survive(() => {
      if (this.#isHarmed && random.chance(0.5)) this.#heal();
      // The other operations would nearly always meet the fault first.
      if (this.#workload instanceof SharingWorkload && random.chance(0.2)) {
        volume.time++;
        this.#workload.perform(random.pick(['restore', 'restore', 'snapshot', 'deleteSnapshot']));
      }
      while (this.#struck === undefined) {
        if ((isRemounting = !losesZone && random.chance(0.005))) this.#remount();
        else this.#step();
      }
    });
    if (fault === 'fail' && !isRemounting) this.#queue?.finish();
    if (fault === 'fail' && !isRemounting) this.#checkFailureSticks();
    const isFull = volume.fs.statfs().freeBlocks < this.#emptyBlocks / 10;
    const isCut = this.#stop(fault);
    if (isCut && isFull) this.#tally.whileFull++;
    const { list, layers } = volume.store.engine.sharing;
    const states = {
      withSnapshots: list.count,
      withClones: layers.sharedCount,
      inSnapshotCreate: Number(this.#workload.doing === 'snapshot'),
      inSnapshotDelete: Number(this.#workload.doing === 'deleteSnapshot'),
      inRestore: list.restoring,
      inSweep: list.unswept,
      withFlushOut: Number(this.#struck === 'flush' && this.#flushOut === volume.device.counts.flush),
      withParkedReads: Number(this.#queue?.hasParkedReads),
    };
    for (const [state, count] of Object.entries(states)) if (isCut && count > 0) this.#tally[state]++;
    if (isCut && !isRemounting && volume.store.engine.index.hasSlices) this.#tally.amongCheckpointSteps++;
    if (isCut && this.#isHarmed) this.#tally.whileHealing++;
    model.keepsHistory = false;
    this.#queue = this.#workload.doing = undefined;
    if (losesZone) this.#loseZone();
    this.#recover();
    this.#hasRecovered = true;
    volume.logged.length = 0;
  }

  end() {
    const volume = this.#volume;
    if (this.#isHarmed) this.#heal();
    for (const { name } of volume.fs.snapshots) volume.fs.deleteSnapshot(name);
    volume.removeAll();
    for (const name of volume.fs.listxattr(ROOT)) volume.fs.removexattr(ROOT, name);
    volume.idle();
    // The emptied tree may keep one group more than a new one has.
    const { copies } = volume.store.engine.budget;
    assert(volume.fs.statfs().freeBlocks >= this.#emptyBlocks - copies, 'deleting everything brings all space back');
    const { index, savings, writes } = volume.store.stats();
    const { dataBytes, gcBytes, indexBytes, journalBytes, otherBytes, deviceBytes } = writes;
    assert.equal(dataBytes + gcBytes + indexBytes + journalBytes + otherBytes, deviceBytes);
    volume.finish();
    const { counts, payloads } = this.#workload;
    for (const [name, count] of Object.entries(counts)) this.#tally[name] += count;
    const { dataWritten } = this.#tally;
    for (const [kind, count] of Object.entries(payloads.counts)) dataWritten[kind] = (dataWritten[kind] ?? 0) + count;
    if (this.#workload instanceof SharingWorkload) this.#tally.clonesOfClones += this.#workload.clonesOfClones;
    this.#tally.nodeSplits += index.nodeSplits;
    this.#tally.cleansings += index.cleansings;
    this.#tally.collectedBytes += gcBytes;
    for (const kind of ['absorbedBytes', 'compressedBytes', 'unchangedBytes'] as const)
      this.#tally[kind] += savings[kind];
    if (hasLargeZones(volume)) this.#tally.collectedBytesOfLargeZones += gcBytes;
  }

  /** Fills the queue, before any fault is set. */
  #beBusy(steps: number) {
    this.#queue ??= new RequestQueue(this.#volume, this.#workload, this.#random, this.#tally);
    // Only a few steps in ten find a flush out.
    for (; steps > 0 || (steps > -8 && !this.#queue.hasFlushOut); steps--) this.#step();
  }

  #step() {
    this.#flushOut = this.#queue?.hasFlushOut ? this.#volume.device.counts.flush + 1 : undefined;
    (this.#queue?.isMounted ? this.#queue : this.#workload).step();
    if (this.#workload.model.keepsHistory) this.#keepTime();
  }

  /** Gives the store the turns that its bound in time rests on, and holds it to that bound. */
  #keepTime() {
    const volume = this.#volume;
    if (volume.time - this.#idledAt >= BACKGROUND_MS) {
      volume.idle();
      this.#idledAt = volume.time;
    }
    if (volume.store.writable) this.#workload.model.makeSecure(volume.time - AT_RISK_MS);
  }

  /** Small commits, which free no zone and leave no pause, so that only their age gets them a second copy. */
  #trickle() {
    for (let commits = 6 + this.#random.below(10); commits > 0; commits--) {
      this.#volume.time += 700 + this.#random.below(300);
      this.#keepTime();
      this.#workload.perform('setattr');
      this.#workload.perform('fsync');
    }
  }

  /** Goes on until the device has been written over once, so that the cuts find the collector at work. */
  #age() {
    const { store } = this.#volume;
    for (let rounds = 0; rounds < 30 && store.stats().writes.deviceBytes < store.space().deviceBytes; rounds++) {
      this.#workload.run(100);
    }
  }

  /** Cuts come so often that the journal would seldom grow long enough for a checkpoint between two mounts. */
  #askForCheckpoint() {
    const { index } = this.#volume.store.engine;
    if (index.checkpointBytes < 2 * index.sliceBytes) return;
    index.runEntries = Infinity;
    for (let steps = this.#random.below(3); steps > 0; steps--) this.#step();
  }

  #loseZone() {
    const { device, store } = this.#volume;
    // A cut between the writes to the two anchor zones leaves the newest record in one.
    const streams: number[] = [Stream.Twin, Stream.Journal];
    const medium = new Medium(device);
    const anchor = readAnchor(medium);
    if (anchor.zones.length === 2) streams.push(Stream.Anchor);
    const { segments } = store.engine.log.zones;
    // Only the newest zones of the journal hold what has no second copy.
    const zones = this.#random.chance(0.5)
      ? readJournal(medium, anchor).zones.slice(-2)
      : segments.filter(({ stream }) => isIndex(stream) || streams.includes(stream)).map(({ zone }) => zone);
    destroy(device, this.#random.pick(zones), this.#random.pick(['zeroed', 'rubbish']));
    this.#isHarmed = true;
    this.#tally.lostZones++;
  }

  #heal() {
    scrub(this.#volume);
    this.#volume.fs.fsync();
    this.#isHarmed = false;
  }

  #remount() {
    this.#volume.unmount();
    this.#workload.model.makeDurable();
    this.#volume.mount(pickPolicies(this.#random));
    this.#workload.remounted();
  }

  #recover() {
    const random = this.#random;
    const volume = this.#volume;
    this.#check();
    while (random.chance(0.3)) {
      const fault = this.#arm(random.pick([4, 12]));
      this.#survive(() => volume.mount(pickPolicies(random)));
      if (this.#struck === undefined) volume.device.restart();
      else if (this.#stop(fault)) this.#tally.inRecovery++;
      this.#check();
    }
    const { frees, log } = volume.mount(pickPolicies(random)).store.engine;
    this.#tally.carriedTails += log.streams.filter(({ tailBytes }) => tailBytes > 0).length;
    this.#tally.strandedTails += log.stranded.count;
    this.#tally.pendingFrees += frees.count;
    if (log.zones.segments.some(({ overheadBytes }) => overheadBytes > 0)) this.#tally.furtherSummaries++;
    const { model } = this.#workload;
    const committedSteps = model.history.filter(({ committedAt }) => committedAt !== undefined).length;
    if (matchPrefix(volume, model) > 0) this.#tally.losingOperations++;
    if (model.history.length < committedSteps) this.#tally.losingCommits++;
    this.#workload.remounted();
  }

  /** Until a lost zone has been made up for, fsck may say that, and nothing else. */
  #check() {
    this.#volume.device.onCommand = undefined;
    this.#volume.assertClean(this.#isHarmed ? ['copy', 'checkpoint', 'journal'] : []);
    this.#tally.fsckRuns++;
  }

  /** Sets a fault on one of the next so many commands. Now and then it then waits for one of the rarer kinds. */
  #arm(commands: number): Fault {
    const random = this.#random;
    const fault = random.chance(0.08) ? 'fail' : 'cut';
    const awaited = commands > 0 && random.pick([undefined, undefined, 'flush', 'finish']);
    let left = random.below(commands);
    this.#struck = undefined;
    this.#volume.device.onCommand = (command) => {
      if (this.#struck || left-- > 0 || (awaited && command !== awaited && left > -20)) return undefined;
      this.#struck = command;
      return fault;
    };
    return fault;
  }

  #survive(work: () => void) {
    try {
      work();
    } catch (error) {
      const isClear = error instanceof UserError || (error instanceof Refusal && ['EIO', 'EROFS'].includes(error.code));
      if (!this.#struck || !(error instanceof PowerCut || isClear)) throw error;
    }
  }

  #checkFailureSticks() {
    const { fs, logged } = this.#volume;
    assert.match(logged.join(), /read-only/);
    assert.equal(
      errnoOf(() => fs.fsync()),
      'EIO',
    );
    assert.equal(
      errnoOf(() => fs.setattr(ROOT, { mode: 0 })),
      'EROFS',
    );
  }

  /** Returns whether the power went, rather than only the daemon. */
  #stop(fault: Fault): boolean {
    const isKill = this.#random.chance(0.1);
    if (isKill) this.#volume.device.restart();
    else this.#volume.device.powerCut(this.#random);
    if (fault === 'fail' || isKill) {
      this.#tally[fault === 'fail' ? 'failedCommands' : 'kills']++;
      return false;
    }
    this.#tally.cuts++;
    this.#tally[AT[this.#struck!]]++;
    return true;
  }
}
