// A volume on an image that was not unmounted. Its zones have trickled under fsync, so their last blocks give their pointers.
import { expect, test } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { Stream } from '../../src/log/segment.js';
import { ImageDevice } from '../../src/zns/image-device.js';
import { ImageLayout } from '../../src/zns/image-layout.js';
import { ImageTable } from '../../src/zns/image-table.js';
import { geometryOf, Volume } from '../fs/volume.js';
import { UnkindFile } from './unkind-file.js';

const BLOCK = 4096;
const GEOMETRY = geometryOf(48, 128);
const LAYOUT = new ImageLayout(GEOMETRY);
const CONTENTS = new Random(1).bytes(30 * BLOCK);
const INCOMPLETE = /^the last commit is incomplete.*a power cut, a kill or a failed write/;

/** Each block is a commit. All but the last have been sealed. */
function trickle(blocks) {
  const file = new UnkindFile();
  const volume = Volume.format(ImageDevice.create(file, GEOMETRY, 1)).mount();
  const log = volume.writeFile('log', Buffer.alloc(0));
  const append = (block) => {
    volume.time += 1000;
    volume.idle();
    volume.fs.write(log, block * BLOCK, CONTENTS.subarray(block * BLOCK, (block + 1) * BLOCK));
    volume.fs.fsync();
  };
  for (let block = 0; block < blocks; block++) append(block);
  return { file, volume, log };
}

function mountCopy(file, harm?) {
  const [copy, notices] = [Object.assign(new UnkindFile(), { bytes: Buffer.from(file.bytes) }), []];
  harm?.(copy.bytes);
  const volume = new Volume(ImageDevice.open(copy, 'image')).mount({ onNotice: (line) => notices.push(line) });
  return { volume, notices };
}

test('damage that zeroes the last block of a zone loses no sealed commit in silence', () => {
  const { file, volume, log } = trickle(30);
  volume.time += 1000;
  volume.idle();
  const table = new ImageTable(file, LAYOUT, 1);
  table.read();
  const openEnded = volume.store.engine.log.zones.segments.filter(({ zone }) => table.isOpenEnded(zone));
  // Both anchors, both chains of the journal, and the data.
  expect(openEnded).toHaveLength(5);
  for (const { zone, stream } of openEnded) {
    const at = LAYOUT.positionOf(zone, volume.device.report(zone).writtenBlocks - 1);
    const { volume: after, notices } = mountCopy(file, (bytes) => bytes.fill(0, at, at + BLOCK));
    after.writeFile('more', CONTENTS);
    after.fs.fsync();
    expect(notices).toEqual(stream === Stream.Journal ? [expect.stringContaining('is damaged')] : []);
    if (stream === Stream.Journal || stream === Stream.Anchor) expect(after.readFile(log).equals(CONTENTS)).toBe(true);
    else expect(() => after.readFile(log)).toThrow(Damage);
  }
});

test('a commit that a kill or a failed write cuts short is whole or dropped, and is not called damage', () => {
  const { file, volume, log } = trickle(20);
  // More than the open end reaches, so the table must be written.
  const more = new Random(2).bytes(80 * BLOCK);
  for (let at = 0; at < more.length;) at += volume.fs.write(log, 20 * BLOCK + at, more.subarray(at));
  volume.store.extents(log, 0, 1);
  const stops = [];
  file.onCall = () => stops.push(mountCopy(file));
  volume.fs.fsync();
  const notices = stops.flatMap((stop) => stop.notices);
  expect(notices.length).toBeGreaterThan(0);
  for (const notice of notices) expect(notice).toMatch(INCOMPLETE);
  for (const stop of stops) expect(stop.volume.fs.getattr(log).size / BLOCK).toBeOneOf([20, 100]);
});
