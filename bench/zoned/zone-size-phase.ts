// One phase of `npm run bench:zone-size`, in a process of its own so that its memory is its own.
// With a geometry it makes the image, loads it and leaves it as a crash would. Without one it mounts and unmounts.
import assert from 'node:assert/strict';
import { randomBytes, randomFillSync } from 'node:crypto';
import { Store } from '../../dist/store/store.js';
import type { Geometry } from '../../dist/zns/device.js';
import { formatDevice, openDevice } from '../../dist/zns/open-device.js';
import { median } from '../lib/table.js';

const MIB = 2 ** 20;
/** More than one of the largest zones. */
const OBJECT_MIB = 1200;
const [image, geometry] = process.argv.slice(2) as [string, string?];
let readBytes = 0;

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The clock stands still, so that commits fall in the same places on every run. */
function open() {
  const device = openDevice(image);
  const read = device.read.bind(device);
  device.read = (address, into) => {
    readBytes += into.length;
    read(address, into);
  };
  return { device, store: Store.open(device, { now: () => 0 }) };
}

export type LoadResult = ReturnType<typeof load>;
export type MountResult = ReturnType<typeof mount>;

function load(geometry: Geometry) {
  formatDevice(image, { geometry }, (device) => Store.format(device, { random: randomBytes }));
  const { device, store } = open();
  const data = Buffer.alloc(MIB);
  const [first, last] = store.operate('grow', () => [store.newObject(), store.newObject()] as const);
  const writeEach = (object: number, mibs: number, part: Buffer) => {
    for (let mib = 0; mib < mibs; mib++)
      store.operate('keep', () => store.write(object, mib * MIB, randomFillSync(part)));
    store.commit();
  };
  writeEach(first, OBJECT_MIB, data);
  writeEach(first, OBJECT_MIB, data.subarray(0, MIB / 4));

  const steps = [];
  const collect = store.collect();
  let progress;
  do {
    const [bytes, ms] = [readBytes + device.writtenBytes, cpuMs()];
    progress = collect();
    steps.push({ kib: (readBytes + device.writtenBytes - bytes) / 1024, ms: cpuMs() - ms });
  } while (!progress.done);
  assert.ok(progress.copiedBytes > (OBJECT_MIB / 2) * MIB, 'the collector has emptied whole zones');

  // New data is the worst case for the mount. A commit that frees a zone is secured, and so is not read back.
  writeEach(last, 32, data);
  return {
    peakMib: process.resourceUsage().maxRSS / 1024,
    medianStepKib: median(steps.map(({ kib }) => kib)),
    largestStepKib: steps.reduce((most, { kib }) => Math.max(most, kib), 0),
    slowStepMs: steps.map(({ ms }) => ms).sort((one, other) => one - other)[Math.floor(steps.length * 0.99)]!,
  };
}

function mount() {
  const startedAtMs = cpuMs();
  const { store } = open();
  const result = { ms: cpuMs() - startedAtMs, readKib: readBytes / 1024 };
  store.close();
  return result;
}

console.log(JSON.stringify(geometry ? load(JSON.parse(geometry)) : mount()));
