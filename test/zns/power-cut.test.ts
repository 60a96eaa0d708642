// The image and the twin are held to one promise, by one checker: after a power cut each zone is as it was at some
// point since the last flush, and a block that was not written since then is intact.
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { DeviceError, Status } from '../../src/zns/device.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { MemoryDevice, PowerCut } from '../../src/zns/memory-device.js';
import { pattern } from './contract.js';
import { UnkindFile } from './unkind-file.js';

const GEOMETRY = { zoneCount: 900, zoneSizeBlocks: 4, zoneCapacityBlocks: 4, maxOpenZones: 8, maxActiveZones: 8 };
/** Some share a sector of the image's table, some a block, and some neither. */
const ZONES = [0, 1, 98, 99, 400, 850, 899];
const CUTS = 400;

function imageRig(sabotage = (file: UnkindFile) => file) {
  const file = new UnkindFile();
  ImageDevice.create(file, GEOMETRY, 1).flush();
  sabotage(file);
  const onProblem = (message) => expect.fail(`a power cut is taken for damage: ${message}`);
  const open = () => ImageDevice.open(file, 'image', { onProblem });
  return {
    open,
    arm: (isDue) => (file.onCall = () => void (isDue() && expect.fail('the host has stopped'))),
    cut: (random) => file.powerCut(random),
  };
}

function twinRig() {
  const device = new MemoryDevice(GEOMETRY);
  return {
    open: () => (device.restart(), device),
    arm: (isDue) => (device.onCommand = () => (isDue() ? 'cut' : undefined)),
    cut: (random) => device.powerCut(random),
  };
}

function observe(device, zone) {
  const { state, writtenBlocks } = device.report(zone);
  const data = Buffer.alloc(4 * 4096);
  device.read(zone * 4, data);
  const blocks = [0, 1, 2, 3].map((offset) => data.subarray(offset * 4096, (offset + 1) * 4096));
  return { isFull: state === 'full', writtenBlocks, blocks };
}

const EMPTY = { isFull: false, writtenBlocks: 0, blocks: Array(4).fill(Buffer.alloc(4096)) };

/** Notes what the command would make of its zone before it runs, since one that is cut may still take effect. */
function runCommand(device, random, zones) {
  const zone = random.pick(ZONES);
  const { now, since, rewritten } = zones.get(zone);
  const becomes = (state) => since.push((zones.get(zone).now = state));
  const flushed = () =>
    zones.forEach(({ now }, number) => zones.set(number, { now, since: [now], rewritten: new Set() }));
  const choice = random.below(10);
  if (choice < 2) {
    if (choice === 0 && random.chance(0.1)) device.trim();
    else device.flush();
    flushed();
  } else if (choice === 8 && random.chance(0.5)) {
    // No later command may get ahead of a posted flush.
    device.postFlush();
    becomes(EMPTY);
    device.reset(zone);
    flushed();
    zones.get(zone).since.unshift(now);
  } else if (choice === 9 && random.chance(0.5)) {
    device.startFlush?.();
  } else if (choice === 2 || now.isFull) {
    becomes(EMPTY);
    device.reset(zone);
  } else if (choice === 3) {
    becomes({ ...now, isFull: true, writtenBlocks: 4 });
    device.finish(zone);
  } else {
    const count = 1 + random.below(4 - now.writtenBlocks);
    const data = pattern(count, random.below(1e9));
    const blocks = [...now.blocks];
    for (let index = 0; index < count; index++) {
      blocks[now.writtenBlocks + index] = data.subarray(index * 4096, (index + 1) * 4096);
      rewritten.add(now.writtenBlocks + index);
      // A cut may leave the pointer inside the write.
      const writtenBlocks = now.writtenBlocks + index + 1;
      becomes({ isFull: writtenBlocks === 4, writtenBlocks, blocks: [...blocks], isInside: index < count - 1 });
    }
    device.append(zone, data);
  }
}

/** Returns the kinds of outcome that it met. */
function cutRepeatedly(rig, seed) {
  const random = new Random(seed);
  const outcomes = new Set<string>();
  const zones = new Map(ZONES.map((zone) => [zone, { now: EMPTY, since: [EMPTY], rewritten: new Set<number>() }]));
  let device = rig.open();
  for (let cut = 0; cut < CUTS; cut++) {
    let callsLeft = random.below(30);
    rig.arm(() => callsLeft-- <= 0);
    try {
      for (;;) runCommand(device, random, zones);
    } catch (error) {
      if (!(error instanceof PowerCut || (error instanceof DeviceError && error.status === Status.InternalError))) {
        throw error;
      }
    }
    rig.arm(() => false);
    // After a kill the page cache survives, and the next user's first flush must make what it finds durable.
    const isKill = random.chance(0.25);
    if (isKill) rig.open().flush();
    const afterKill = isKill && ZONES.map((zone) => observe(rig.open(), zone));
    rig.cut(random);
    device = rig.open();

    for (const [index, zone] of ZONES.entries()) {
      const found = observe(device, zone);
      const { now, since, rewritten } = zones.get(zone)!;
      const matches = (state, excused) =>
        state.isFull === found.isFull &&
        state.writtenBlocks === found.writtenBlocks &&
        state.blocks.every((block, offset) => excused.has(offset) || block.equals(found.blocks[offset]));
      const isKept = since.some((state) => matches(state, rewritten));
      if (!isKept || (afterKill && !matches(afterKill[index], new Set()))) {
        throw new Error(`seed ${seed}, cut ${cut}: zone ${zone} is in no state that it had since its last flush`);
      }
      const exact = since.findLastIndex((state) => matches(state, new Set()));
      if (since.length > 1) outcomes.add(exact < 0 ? 'torn' : since[exact] === now ? 'kept' : 'lost');
      if (since[exact]?.isInside) outcomes.add('inside');
      zones.set(zone, { now: found, since: [found], rewritten: new Set() });
    }
  }
  return [...outcomes].sort();
}

describe('a power cut keeps what was flushed, and keeps, loses or tears the rest', () => {
  it.each([1, 2, 3])('on the image, seed %i', (seed) => {
    expect(cutRepeatedly(imageRig(), seed)).toEqual(expect.arrayContaining(['kept', 'lost', 'torn']));
  });

  it.each([1, 2, 3])('on the twin, seed %i', (seed) => {
    expect(cutRepeatedly(twinRig(), seed)).toEqual(['inside', 'kept', 'lost', 'torn']);
  });

  it('but not on a host that ignores fdatasync', () => {
    const rig = imageRig((file) => Object.assign(file, { sync() {} }));
    expect(() => cutRepeatedly(rig, 1)).toThrow(/in no state that it had/);
  });
});
