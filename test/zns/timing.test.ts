// The expected figures are means from the data set of Doekemeijer and others, "Performance Characterization of NVMe
// Flash Devices with Zoned Namespaces (ZNS)". The model takes its constants from a few of them, and must predict the rest.
import { writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK_BYTES, GIB, KIB, MIB } from '../../src/base/size.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { RealClock, VirtualClock } from '../../src/zns/timing/clock.js';
import { loadDriveModel, ZN540 } from '../../src/zns/timing/drive-model.js';
import { TimedDevice } from '../../src/zns/timing/timed-device.js';
import { Timeline } from '../../src/zns/timing/timeline.js';
import { scratchFolder } from '../scratch.js';

function expectNear(value, measured) {
  expect(Math.abs(value / measured - 1), `${value} against ${measured}`).toBeLessThan(0.15);
}

/** Each client issues its next command when its last is done. Returns the mean latency and MiB/s. */
function closedLoop(clients, kib, issue) {
  const [readyAt, count] = [new Array(clients).fill(0), 20_000];
  let totalUs = 0;
  for (let done = 0; done < count; done++) {
    const at = Math.min(...readyAt);
    const client = readyAt.indexOf(at);
    totalUs += (readyAt[client] = issue(at, client)) - at;
  }
  return [totalUs / count, (count * kib * KIB) / MIB / (Math.max(...readyAt) / 1e6)];
}

describe('a ZN540', () => {
  // prettier-ignore
  it.each([
    [4, 1, 72.6, 54], [4, 8, 80.8, 385], [4, 32, 116, 1071], [4, 128, 301, 1658], [8, 1, 84.2, 92],
    [8, 32, 144, 1727], [8, 128, 434, 2304], [16, 1, 102, 153], [16, 8, 119, 1043], [16, 32, 200, 2501],
  ])('reads %i KiB at random, %i at a time, in %d µs and at %i MiB/s', (kib, depth, ...measured) => {
    const [timeline, random, bytes] = [new Timeline(ZN540), new Random(1), kib * KIB];
    const found = closedLoop(depth, kib, (at) => timeline.read(at, random.below(GIB / bytes) * bytes, bytes));
    found.forEach((value, at) => expectNear(value, measured[at]));
  });

  // prettier-ignore
  it.each([
    [4, 1, 11.4, 333], [4, 4, 21.6, 703], [4, 14, 75.8, 712], [8, 1, 11.2, 667], [8, 2, 13.2, 1134],
    [16, 1, 16.3, 928], [16, 14, 189, 1151], [32, 1, 26.4, 1145], [128, 1, 107, 1146], [128, 4, 431, 1152],
  ])('writes %i KiB to each of %i zones in %d µs and at %i MiB/s', (kib, zones, ...measured) => {
    const timeline = new Timeline(ZN540);
    const found = closedLoop(zones, kib, (at, zone) => timeline.write(at, zone, kib * KIB));
    found.forEach((value, at) => expectNear(value, measured[at]));
  });

  it('has one write in flight for each zone', () => {
    const timeline = new Timeline(ZN540);
    expectNear(closedLoop(14, 4, (at) => timeline.write(at, 0, 4 * KIB))[1], 333);
  });

  // A block stands for a 16th of a zone.
  // prettier-ignore
  it.each([[1, 848, 5.16], [2, 792, 6.05], [4, 681, 7.88], [8, 457, 11.3], [16, 0, 15.8]])(
    'with %i 16ths of a zone written, finishes it in %d ms and resets it in %d',
    (blocks, finishMs, resetMs) => {
      const { device, msOf } = timed(new VirtualClock(), ZN540, (1077 * MIB) / 16);
      device.write(0, Buffer.alloc(blocks * BLOCK_BYTES));
      expectNear(1 + msOf(() => device.finish(0)), 1 + finishMs);
      expectNear(msOf(() => device.reset(0)), resetMs);
    },
  );
});

function timed(clock, model, blockBytes) {
  const zones = { zoneCount: 2, zoneSizeBlocks: 16, zoneCapacityBlocks: 16, maxOpenZones: 2, maxActiveZones: 2 };
  const device = new TimedDevice(new MemoryDevice(zones), model, clock, blockBytes);
  const msOf = (command) => {
    const start = clock.now();
    command();
    return (clock.now() - start) / 1000;
  };
  return { device, msOf };
}

it('makes a caller wait for each command, and passes its bytes through', () => {
  const { device, msOf } = timed(new VirtualClock(), { ...ZN540, flushUs: 500 });
  const [bytes, into] = [new Random(1).bytes(BLOCK_BYTES), Buffer.alloc(BLOCK_BYTES)];
  const commands = [() => device.write(0, bytes), () => device.read(0, into), () => device.flush()];
  commands.forEach((command, at) => expectNear(1000 * msOf(command), [11.4, 72.6, 500][at]));
  expect(into).toEqual(bytes);
});

it('waits in real time too', () => {
  const { device, msOf } = timed(new RealClock(), { ...ZN540, flushUs: 20_000 });
  expect(msOf(() => device.flush())).toBeGreaterThanOrEqual(20);
});

describe("a user's drive", () => {
  const load = (text) => {
    const path = `${scratchFolder()}/drive.json`;
    writeFileSync(path, text);
    return loadDriveModel(path);
  };

  it("takes what it leaves out from the ZN540's", () => {
    expect(load('{"writeMiBPerSecond": 100}')).toEqual({ ...ZN540, writeMiBPerSecond: 100 });
    expect(load(JSON.stringify(ZN540))).toEqual(ZN540);
  });

  it.each([
    ['{"flushUS": 1}', 'did you mean flushUs?'],
    ['{"writeMiBPerSecond": 0}', 'give a number from 1'],
    ['{"readUsByKiB": [[8, 2], [4, 3]]}', 'sizes that rise'],
    ['[]', 'write one object'],
    ['{', 'cannot be read as a drive model'],
  ])('refuses %s', (text, message) => expect(() => load(text)).toThrow(message));
});
