// The simulator and the damage trials are worth something only if they can fail.
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Filesystem } from '../../src/fs/filesystem.js';
import { OUT } from '../../src/fuse/kernel/exchange.js';
import { SharedCommits } from '../../src/fuse/kernel/shared-commits.js';
import { ZoneTable } from '../../src/log/zone-table.js';
import { Journals } from '../../src/store/commit/journals.js';
import { ObjectReader } from '../../src/store/objects/object-reader.js';
import { Store } from '../../src/store/store.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from '../fs/model.js';
import { makeSpecimen, readBlock } from './damage.js';
import { runTrial, TRIALS_PER_SPECIMEN } from './damage-trial.js';
import { newTally, simulate } from './simulator.js';

const SEED = 1;
/** How the simulator says that data, or the volume, is gone. */
const LOSS = /no prefix|fsck found|is damaged/;

afterEach(() => vi.restoreAllMocks());

test('a dropped flush is caught', () => {
  const { flush } = MemoryDevice.prototype;
  let flushes = 0;
  const dropEveryFifth = () =>
    vi.spyOn(MemoryDevice.prototype, 'flush').mockImplementation(function (this: MemoryDevice) {
      if (++flushes % 5 > 0) flush.call(this);
    });
  expect(() => simulate(SEED, newTally(), dropEveryFifth)).toThrow(LOSS);
});

test('a zone reset before the commit that released it is caught', () => {
  const { releaseDead } = ZoneTable.prototype;
  const resetAtOnce = ({ device }) =>
    vi.spyOn(ZoneTable.prototype, 'releaseDead').mockImplementation(function (this: ZoneTable) {
      releaseDead.call(this);
      for (const { zone } of this.released) device.reset(zone);
    });
  expect(() => simulate(SEED, newTally(), resetAtOnce)).toThrow(LOSS);
});

/** For bugs that only some lives run into. */
function simulateSeveral(prepare?, passedOver?: RegExp) {
  for (let seed = SEED; seed < SEED + 30; seed++) {
    try {
      simulate(seed, newTally(), prepare);
    } catch (error) {
      if (!passedOver?.test(error.message)) throw error;
    }
  }
}

test('an fsync that is answered by a run which was encoded before its writes is caught', () => {
  const { join } = SharedCommits.prototype;
  const { awaitCommit, postCommit } = Store.prototype;
  let riders = [];
  vi.spyOn(SharedCommits.prototype, 'join').mockImplementation(function (this: SharedCommits, release) {
    if (this.flush) riders.push(release);
    else join.call(this, release);
  });
  vi.spyOn(Store.prototype, 'postCommit').mockImplementation(function (this: Store) {
    riders = [];
    return postCommit.call(this);
  });
  vi.spyOn(Store.prototype, 'awaitCommit').mockImplementation(function (this: Store) {
    try {
      awaitCommit.call(this);
    } finally {
      for (const release of riders) release(this.writable ? 0 : -1);
    }
  });
  expect(simulateSeveral).toThrow(/no prefix/);
});

test('an fsync that is answered while its flush is out is caught', () => {
  const { postCommit } = Store.prototype;
  vi.spyOn(Store.prototype, 'postCommit').mockImplementation(function (this: Store) {
    return void postCommit.call(this);
  });
  // Nobody waits for that flush, so some lives end sooner, where it fails and the volume stays writable.
  expect(() => simulateSeveral(undefined, /did not match .*read-only/)).toThrow(/no prefix/);
});

test('a stream of commits that waits too long for its second copy is caught', () => {
  vi.spyOn(Journals.prototype, 'isDue', 'get').mockReturnValue(false);
  expect(simulateSeveral).toThrow(/no prefix/);
});

test('a parked read that is believed after its zone was reset is caught', () => {
  const { prefetch, read } = Filesystem.prototype;
  let [volume, parked] = [];
  // One read at a time notes where its block lies, and later takes whatever lies there. Only a reset changes that.
  vi.spyOn(Filesystem.prototype, 'prefetch').mockImplementation(function (this: Filesystem, number, offset, length) {
    const { device } = volume;
    const [hint, bytes] = [device.prefetch, Buffer.alloc(length)];
    read.call(this, number, offset, bytes, false);
    device.prefetch = (address) => {
      if (readBlock(device, address).equals(bytes)) parked = { fs: this, number, offset, address };
      hint(address);
    };
    prefetch.call(this, number, offset, length);
  });
  Filesystem.prototype.read = function (number, offset, into, isAccess) {
    const isReply = into.byteOffset === OUT && into.length === BLOCK;
    if (!isReply || parked?.fs !== this || parked.number !== number || parked.offset !== offset) {
      return read.call(this, number, offset, into, isAccess);
    }
    const { address } = parked;
    parked = undefined;
    return readBlock(volume.device, address).copy(into);
  };
  onTestFinished(() => void (Filesystem.prototype.read = read));
  expect(() => simulateSeveral((made) => (volume = made))).toThrow(/gave wrong bytes/);
});

test('a checksum whose failure is ignored is caught', () => {
  const specimen = makeSpecimen(SEED);
  const { read } = ObjectReader.prototype;
  vi.spyOn(ObjectReader.prototype, 'read').mockImplementation(function (this: ObjectReader, ...parameters) {
    try {
      read.apply(this, parameters);
    } catch (error) {
      if (!/^block .* fails its checksum/.test((error as Error).message)) throw error;
    }
  });
  expect(() => {
    for (let trial = 0; trial < TRIALS_PER_SPECIMEN; trial++) runTrial(specimen, trial);
  }).toThrow(/block \d+ differs/);
});
