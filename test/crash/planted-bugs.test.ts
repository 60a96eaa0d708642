// The simulator and the damage trials are worth something only if they can fail.
import { afterEach, expect, test, vi } from 'vitest';
import { ZoneTable } from '../../src/log/zone-table.js';
import { ObjectReader } from '../../src/store/objects/object-reader.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { makeSpecimen } from './damage.js';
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
