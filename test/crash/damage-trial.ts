// One damaged image: it must give no wrong byte, before or after the collector has been over it; fsck must know of all
// that a reader met; and after a repair, which the power may cut, whatever differs must have been listed as lost.
import assert from 'node:assert/strict';
import { Damage, UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import type { Loss, Report } from '../../src/fs/check/check.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { WriteFlag } from '../../src/fs/filesystem.js';
import { Medium } from '../../src/log/medium.js';
import { recover } from '../../src/store/commit/recovery.js';
import { type MemoryDevice, PowerCut } from '../../src/zns/memory-device.js';
import { difference, matchPrefix, readNode, readTree } from '../fs/comparison.js';
import { BLOCK, DIRECTORY, Model, typeOf } from '../fs/model.js';
import { pickPolicies } from '../fs/settings.js';
import { errnoOf, Volume } from '../fs/volume.js';
import { type Harm, harmAtRandom, harmSealAndRun, type Specimen } from './damage.js';
import { exercise } from './fuzz.js';

export type Outcome = 'harmless' | 'repaired' | 'repaired with losses' | 'rolled back' | 'refused';

export const TRIALS_PER_SPECIMEN = 100;

export function runTrial(specimen: Specimen, trial: number, spoil = harmAtRandom): Outcome {
  const random = new Random(specimen.seed * 1000 + trial);
  const volume = new Volume(specimen.device.clone());
  const harms = spoil(volume.device, specimen, random);
  try {
    return examine(volume, specimen, harms, random);
  } catch (error) {
    throw new Error(`seed ${specimen.seed}, trial ${trial}, ${JSON.stringify(harms)}: ${(error as Error).message}`, {
      cause: error,
    });
  }
}

function examine(volume: Volume, specimen: Specimen, harms: Harm[], random: Random) {
  const { crashed } = specimen;
  const vital = harms.filter(({ area }) => area === 'journal' || area === 'anchor');
  const losesZone = vital.some(({ isOneBlock, kind }) => !isOneBlock && kind !== 'read-only');
  const mayBeFatal = vital.length > 1 || (losesZone && !specimen.withCopies);
  const isCovered = specimen.withCopies && harms.length === 1 && harms[0].area !== 'data';
  if (refusalOf(() => volume.check())) {
    assert(mayBeFatal, 'the header and the checkpoint survive the loss of any one block');
    assert(refusalOf(() => volume.mount()));
    return 'refused';
  }

  const mountRefusal = refusalOf(() => volume.mount({ ...pickPolicies(random), readOnly: true }));
  const isRunDropped = !mountRefusal && dropsUnsealedRun(volume.device, specimen.device);
  assert(!isRunDropped || (mayBeFatal && harms.length > 1), 'it takes both copies of the seal, and a block of the run');
  const model = isRunDropped ? modelBeforeLastRun(specimen) : specimen.model;
  if (mountRefusal) {
    assert(vital.length > 0 && (crashed || mayBeFatal), 'only a damaged journal, after a crash, refuses the mount');
    assert.match(mountRefusal, /fsck --repair/);
    assert(!isCovered, 'the second copy stands in');
  } else {
    const unreadable = readAll(volume, model);
    assert(!isCovered || unreadable.size === 0, 'the second copy stands in');
    checkNamed(volume.check(), unreadable, model);
    if (vital.length === 0 && random.chance(0.5)) checkStaysWritable(new Volume(volume.device.clone()), random);
    if (random.chance(0.5)) churn(volume, model, random, vital.length > 0);
  }

  const losses: Loss[] = [];
  const hadProblems = volume.check().problems.length > 0;
  if (refusalOf(() => repair(volume, losses, random))) {
    assert(vital.some(({ kind }) => kind === 'offline' || kind === 'read-only'));
    return 'refused';
  }
  volume.assertClean();
  const seen = readTree(volume.mount({ atime: 'noatime', readOnly: true }));
  if (mountRefusal) {
    assert(losses.some(({ file }) => file === null));
    return 'rolled back';
  }
  checkListed(model, seen, losses);
  if (isRunDropped) return 'rolled back';
  return losses.length > 0 ? 'repaired with losses' : hadProblems ? 'repaired' : 'harmless';
}

/** The stated limit: without its seal, a damaged last run cannot be told from a torn one. */
function dropsUnsealedRun(harmed: MemoryDevice, sound: MemoryDevice): boolean {
  const [now, before] = [harmed, sound].map((device) => {
    const { anchor, journal } = recover(new Medium(device), {});
    return { sealed: anchor.sealed, next: journal.reachedSequence };
  });
  return now.sealed < before.sealed && now.next === before.next - 1;
}

function modelBeforeLastRun({ device, model }: Specimen): Model {
  const volume = new Volume(device.clone());
  harmSealAndRun(volume.device);
  const earlier = Object.assign(new Model(volume.now), { nodes: new Map(model.nodes), history: [...model.history] });
  matchPrefix(volume.mount({ atime: 'noatime', readOnly: true }), earlier);
  earlier.dropOrphans();
  return earlier;
}

function refusalOf(call: () => unknown): string | undefined {
  try {
    call();
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

/** Every answer is the right one or damage. Returns the inodes that gave damage. */
export function readAll(volume: Volume, model: Model): Set<number> {
  const unreadable = new Set<number>();
  const attempt = (number: number, read: () => void) => {
    try {
      read();
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      unreadable.add(number);
    }
  };
  for (const [number, node] of model.nodes) {
    attempt(number, () => assert.equal(difference(node, readNode(volume, number)), undefined, `inode ${number}`));
    for (const index of unreadable.has(number) ? node.data.keys() : []) {
      const bytes = Buffer.alloc(BLOCK);
      const read = () => bytes.subarray(0, volume.fs.read(number, index * BLOCK, bytes));
      attempt(number, () => assert(read().equals(model.read(number, index * BLOCK, BLOCK)), 'a wrong byte'));
    }
    for (const [name, child] of node.entries) {
      const lookup = () => volume.fs.lookup(number, Buffer.from(name, 'latin1'))?.number;
      attempt(-1, () => assert.equal(lookup(), child, 'a file is missing without an error'));
    }
  }
  return unreadable;
}

/** Overwrites what can be overwritten with the same bytes, and collects, so that every zone is moved. */
function churn(volume: Volume, model: Model, random: Random, mayRefuse: boolean) {
  const refusal = refusalOf(() => volume.mount(pickPolicies(random)));
  if (refusal) return assert(mayRefuse && /-o ro/.test(refusal), refusal);
  for (const [number, node] of model.nodes) {
    for (const [index, block] of node.data) {
      if (!(block instanceof Buffer) || index * BLOCK + BLOCK > node.size || random.chance(0.5)) continue;
      errnoOf(() => {
        volume.fs.write(number, index * BLOCK, block, WriteFlag.KeepTimes);
      });
    }
  }
  for (const step = volume.store.collect(); !step().done;);
  assert(volume.store.writable, `damage does not stop the writes: ${volume.logged.at(-1)}`);
  readAll(volume, model);
  volume.unmount();
}

function checkStaysWritable(volume: Volume, random: Random) {
  exercise(volume.mount(pickPolicies(random)), random);
  assert(volume.store.writable, `an operation met damage half way: ${volume.logged.at(-1)}`);
}

function repair(volume: Volume, losses: Loss[], random: Random) {
  const { device } = volume;
  for (let isCut = random.chance(0.4); ; isCut = random.chance(0.4)) {
    let left = isCut ? random.below(30) : Infinity;
    device.onCommand = () => (left-- === 0 ? 'cut' : undefined);
    try {
      repairVolume(device, volume.check(), { now: volume.now, onLoss: (loss) => losses.push(loss) });
      if (left >= 0) return void (device.onCommand = undefined);
    } catch (error) {
      if (!(error instanceof PowerCut)) throw error;
    }
    device.powerCut(random);
  }
}

/** What fsck may call an inode: each of its paths, from the root or from a directory whose name is lost. */
function pathsOf(model: Model, number: number): string[] {
  if (number === 1) return ['/'];
  const paths = [`#${number}`, `/lost+found/#${number}`];
  for (const [parent, { entries }] of model.nodes) {
    for (const [name, child] of entries) {
      if (child !== number) continue;
      const shown = Buffer.from(name, 'latin1').toString();
      paths.push(...pathsOf(model, parent).map((path) => `${path === '/' ? '' : path}/${shown}`));
    }
  }
  return paths;
}

function checkNamed({ problems }: Report, unreadable: Set<number>, model: Model) {
  const named = new Set(problems.flatMap(({ files }) => files));
  assert(unreadable.size === 0 || problems.length > 0, 'fsck finds the damage that a reader met');
  // A file whose inode and name are both in damaged nodes has no name left to give.
  if (problems.some(({ kind }) => kind === 'index')) return;
  for (const number of unreadable) assert(pathsOf(model, number).some((path) => named.has(path)));
}

function checkListed(model: Model, seen: ReturnType<typeof readTree>, losses: Loss[]) {
  const listed = new Set(losses.map(({ file }) => file));
  const isListed = (number: number) => pathsOf(model, number).some((path) => listed.has(path));
  for (const [number, node] of model.nodes) {
    const saved = seen.get(number);
    for (const [index, block] of saved?.data ?? []) {
      assert((block as Buffer).equals(node.data.get(index) as Buffer), `a wrong byte in inode ${number} after repair`);
    }
    if (isListed(number)) continue;
    if (saved === undefined) {
      const parents = [...model.nodes].filter(([, { entries }]) => [...entries.values()].includes(number));
      const isCovered = parents.some(([parent]) => isListed(parent) || !seen.has(parent));
      assert(isCovered || listed.has(null), `inode ${number} is gone, and neither it nor its directory is listed`);
    } else if (typeOf(node) !== DIRECTORY) {
      assert.equal(difference(node, saved), undefined, `inode ${number} differs, and is not listed`);
    }
  }
}
