// What every zoned device must do. It is plain JavaScript on node:assert, so that the QEMU guest can run it on drives.
// Each case gets a device of empty zones, at least 8 blocks each, that allows fewer open zones than active ones.
// `reopen` flushes nothing, lets go of the device and opens it again.
import assert from 'node:assert/strict';

const BLOCK = 4096;

/** Each 512 bytes differ from their neighbours, so that a misplaced sector shows. */
export function pattern(blocks, seed) {
  const data = Buffer.alloc(blocks * BLOCK);
  for (let start = 0; start < data.length; start += 512) data.fill(`${seed}:${start} `, start, start + 512);
  return data;
}

const startOf = (device, zone) => zone * device.geometry.zoneSizeBlocks;
const range = (count) => Array.from({ length: count }, (_, index) => index);
const states = (device) => range(device.geometry.zoneCount).map((zone) => device.report(zone).state);

function holds(device, address, ...parts) {
  const expected = Buffer.concat(parts);
  const found = Buffer.alloc(expected.length, 0xee);
  device.read(address, found);
  assert.ok(found.equals(expected), `block ${address} on reads back as written`);
}

function reports(device, zone, state, writtenBlocks) {
  assert.deepEqual(device.report(zone), { state, writtenBlocks });
}

/** The command fails with `status`, and changes no zone and no count. */
function refuses(device, status, command) {
  const snapshot = () => [device.writtenBytes, range(device.geometry.zoneCount).map((zone) => device.report(zone))];
  const before = snapshot();
  assert.throws(command, { status });
  assert.deepEqual(snapshot(), before);
}

function activateAll(device) {
  const { maxActiveZones } = device.geometry;
  for (const zone of range(maxActiveZones)) {
    device.append(zone, pattern(1, zone));
    device.close(zone);
  }
  return maxActiveZones;
}

export const contract = {
  'empty zones read as zeros'(device) {
    const last = device.geometry.zoneCount - 1;
    reports(device, last, 'empty', 0);
    holds(device, startOf(device, last), Buffer.alloc(device.geometry.zoneSizeBlocks * BLOCK));
  },

  'a write opens its zone, moves the pointer and reads back'(device) {
    const start = startOf(device, 1);
    device.write(start, pattern(2, 'a'));
    device.write(start + 2, pattern(1, 'b'));
    reports(device, 1, 'implicitly-open', 3);
    holds(device, start, pattern(2, 'a'), pattern(1, 'b'), Buffer.alloc(BLOCK));
    holds(device, start + 2, pattern(1, 'b'));
    assert.equal(device.writtenBytes, 3 * BLOCK);
  },

  'reads that were started early give what is there when they are made'(device) {
    const start = startOf(device, 1);
    const startAll = () => range(4).forEach((offset) => device.startRead?.(start + offset, 1));
    const holdsEach = (data) =>
      range(4).forEach((at) => holds(device, start + at, data.subarray(at * BLOCK, (at + 1) * BLOCK)));
    device.write(start, pattern(2, 'a'));
    startAll();
    device.write(start + 2, pattern(2, 'b'));
    holdsEach(Buffer.concat([pattern(2, 'a'), pattern(2, 'b')]));
    startAll();
    device.reset(1);
    device.write(start, pattern(4, 'c'));
    holdsEach(pattern(4, 'c'));
  },

  'an append lands at the pointer'(device) {
    const last = device.geometry.zoneCount - 1;
    assert.equal(device.append(last, pattern(2, 'a')), startOf(device, last));
    assert.equal(device.append(last, pattern(1, 'b')), startOf(device, last) + 2);
    holds(device, startOf(device, last), pattern(2, 'a'), pattern(1, 'b'));
  },

  'buffers may be unaligned, and are not kept'(device) {
    const data = Buffer.concat([Buffer.alloc(3), pattern(1, 'a')]).subarray(3);
    device.append(0, data);
    data.fill(0);
    holds(device, 0, pattern(1, 'a'));
    device.read(0, data);
    assert.ok(data.equals(pattern(1, 'a')));
  },

  'a write off the pointer is refused, and the zone goes on'(device) {
    refuses(device, 0xbc, () => device.write(1, pattern(1, 'x')));
    device.write(0, pattern(2, 'a'));
    refuses(device, 0xbc, () => device.write(1, pattern(1, 'x')));
    refuses(device, 0xbc, () => device.write(3, pattern(1, 'x')));
    device.write(2, pattern(1, 'b'));
    holds(device, 0, pattern(2, 'a'), pattern(1, 'b'));
  },

  'a write past the capacity is refused whole'(device) {
    const capacity = device.geometry.zoneCapacityBlocks;
    refuses(device, 0xb8, () => device.write(0, pattern(capacity + 1, 'x')));
    device.write(0, pattern(capacity - 1, 'a'));
    refuses(device, 0xb8, () => device.write(capacity - 1, pattern(2, 'x')));
    device.write(capacity - 1, pattern(1, 'b'));
    holds(device, 0, pattern(capacity - 1, 'a'), pattern(1, 'b'));
  },

  'a zone written to its capacity is full'(device) {
    const { zoneCapacityBlocks, zoneSizeBlocks } = device.geometry;
    device.append(1, pattern(zoneCapacityBlocks, 'a'));
    reports(device, 1, 'full', zoneCapacityBlocks);
    const gap = Buffer.alloc((zoneSizeBlocks - zoneCapacityBlocks) * BLOCK);
    holds(device, zoneSizeBlocks, pattern(zoneCapacityBlocks, 'a'), gap);
    refuses(device, 0xb9, () => device.append(1, pattern(1, 'x')));
    refuses(device, 0xb9, () => device.write(zoneSizeBlocks, pattern(1, 'x')));
  },

  'a finished zone is full, and shows nothing from before its reset'(device) {
    device.append(0, pattern(4, 'old'));
    device.reset(0);
    device.append(0, pattern(1, 'new'));
    device.finish(0);
    device.finish(0);
    reports(device, 0, 'full', device.geometry.zoneCapacityBlocks);
    holds(device, 0, pattern(1, 'new'), Buffer.alloc(3 * BLOCK));
    refuses(device, 0xb9, () => device.write(1, pattern(1, 'x')));
  },

  'an empty zone can be finished'(device) {
    device.finish(2);
    reports(device, 2, 'full', device.geometry.zoneCapacityBlocks);
  },

  'a reset empties a zone in any working state'(device) {
    for (const zone of [1, 2, 3, 4]) device.append(zone, pattern(1, zone));
    device.open(2);
    device.close(3);
    device.finish(4);
    for (const zone of range(5)) {
      device.reset(zone);
      reports(device, zone, 'empty', 0);
      holds(device, startOf(device, zone), Buffer.alloc(BLOCK));
    }
    assert.equal(device.append(4, pattern(1, 'again')), startOf(device, 4));
  },

  'zones open and close on request'(device) {
    device.open(0);
    device.open(0);
    reports(device, 0, 'explicitly-open', 0);
    device.append(0, pattern(1, 'a'));
    reports(device, 0, 'explicitly-open', 1);
    device.close(0);
    device.close(0);
    reports(device, 0, 'closed', 1);
    device.append(0, pattern(1, 'b'));
    reports(device, 0, 'implicitly-open', 2);
  },

  'a full zone cannot be opened or closed, nor an empty one closed'(device) {
    device.finish(0);
    refuses(device, 0xbf, () => device.open(0));
    refuses(device, 0xbf, () => device.close(0));
    refuses(device, 0xbf, () => device.close(1));
  },

  'closed zones count against the active limit'(device) {
    const next = activateAll(device);
    refuses(device, 0xbd, () => device.append(next, pattern(1, 'x')));
    refuses(device, 0xbd, () => device.open(next));
    device.append(0, pattern(1, 'more'));
  },

  'filling, finishing and resetting each free an active slot'(device) {
    let next = activateAll(device);
    const fill = () => device.append(0, pattern(device.geometry.zoneCapacityBlocks - 1, 'rest'));
    for (const free of [fill, () => device.finish(1), () => device.reset(2)]) {
      free();
      device.append(next, pattern(1, next));
      device.close(next++);
      refuses(device, 0xbd, () => device.append(next, pattern(1, 'x')));
    }
  },

  'at the open limit an implicitly open zone makes way'(device) {
    const { maxOpenZones } = device.geometry;
    for (const zone of range(maxOpenZones + 1)) device.append(zone, pattern(1, zone));
    reports(device, maxOpenZones, 'implicitly-open', 1);
    assert.equal(states(device).filter((state) => state === 'closed').length, 1);
  },

  'at the open limit an explicitly open zone does not'(device) {
    const { maxOpenZones } = device.geometry;
    for (const zone of range(maxOpenZones)) device.open(zone);
    refuses(device, 0xbe, () => device.open(maxOpenZones));
    refuses(device, 0xbe, () => device.append(maxOpenZones, pattern(1, 'x')));
  },

  'commands stay on the device, in one zone and in whole blocks'(device) {
    const { zoneCount, zoneSizeBlocks } = device.geometry;
    for (const zone of [-1, zoneCount]) {
      refuses(device, 0x80, () => device.write(startOf(device, zone), pattern(1, 'x')));
      refuses(device, 0x80, () => device.read(startOf(device, zone), Buffer.alloc(BLOCK)));
      for (const command of ['report', 'reset', 'finish']) refuses(device, 0x80, () => device[command](zone));
    }
    refuses(device, 0xb8, () => device.read(zoneSizeBlocks - 1, Buffer.alloc(2 * BLOCK)));
    for (const bytes of [0, 512]) refuses(device, 0x02, () => device.write(0, Buffer.alloc(bytes)));
    refuses(device, 0x02, () => device.read(0.5, Buffer.alloc(BLOCK)));
  },

  'what was flushed is there for the next user, and still counts as active'(device, reopen) {
    const next = activateAll(device);
    device.finish(0);
    device.reset(1);
    for (const zone of [next, next + 1]) device.append(zone, pattern(2, zone));
    device.flush();
    const again = reopen();
    assert.deepEqual(states(again).slice(0, 3), ['full', 'empty', 'closed']);
    assert.equal(again.report(next).writtenBlocks, 2);
    holds(again, 0, pattern(1, 0), Buffer.alloc(BLOCK));
    holds(again, startOf(again, next), pattern(2, next));
    assert.equal(again.writtenBytes, 0);
    refuses(again, 0xbd, () => again.append(1, pattern(1, 'x')));
  },

  'trimming keeps what is written'(device) {
    for (const zone of range(3)) device.append(zone, pattern(2, zone));
    device.reset(1);
    device.trim();
    for (const zone of [0, 2]) holds(device, startOf(device, zone), pattern(2, zone));
    device.append(1, pattern(1, 'again'));
    holds(device, startOf(device, 1), pattern(1, 'again'));
  },
};

/** For a device whose zone `readOnly` wore out holding `pattern(2, 'worn')`, and whose zone `offline` is gone. */
export function checkWornZones(device, readOnly, offline) {
  refuses(device, 0xba, () => device.write(startOf(device, readOnly), pattern(1, 'x')));
  refuses(device, 0xbb, () => device.write(startOf(device, offline), pattern(1, 'x')));
  reports(device, readOnly, 'read-only', device.geometry.zoneCapacityBlocks);
  reports(device, offline, 'offline', 0);
  holds(device, startOf(device, readOnly), pattern(2, 'worn'));
  refuses(device, 0xbb, () => device.read(startOf(device, offline), Buffer.alloc(BLOCK)));
  for (const zone of [readOnly, offline]) {
    for (const action of ['open', 'close', 'finish', 'reset']) refuses(device, 0xbf, () => device[action](zone));
  }
}
