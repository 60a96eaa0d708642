// Makes the image of a format version, once: `node test/format/generate.js version-2`, after a build.
// The volume is left as a crash leaves it, with every kind of record in runs that no checkpoint covers.
import assert from 'node:assert';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { Random } from '../../dist/base/random.js';
import { AllocateFlag, FileFlag, FileType, ROOT } from '../../dist/fs/filesystem.js';
import { formatFilesystem } from '../../dist/fs/format.js';
import { SnapshotFilesystem } from '../../dist/fs/snapshots/snapshot-filesystem.js';
import { GroupTable } from '../../dist/index/group-table.js';
import { geometryOf } from '../../dist/library/geometry.js';
import { Store } from '../../dist/store/store.js';
import { readHeader } from '../../dist/zns/image-header.js';
import { DiskFile } from '../../dist/zns/host-file.js';
import { ImageTable } from '../../dist/zns/image-table.js';
import { formatDevice, openDevice } from '../../dist/zns/open-device.js';
import { EVENTS, watchEvents, wholeListing } from './inventory.js';

const OWNER = { uid: 1000, gid: 100 };
const ACL = Buffer.from(
  '0200000001000600ffffffff02000400e903000004000400ffffffff10000400ffffffff20000000ffffffff',
  'hex',
);
const LOG_BLOCKS = 3000;

const random = new Random(1);
const now = () => 1_700_000_000_123.5;
const bytes = (text) => Buffer.from(text, 'latin1');
const folder = fs.mkdtempSync(join(tmpdir(), 'varve-'));
process.on('exit', () => fs.rmSync(folder, { recursive: true }));
const path = join(folder, 'volume.img');
const geometry = geometryOf({ size: 2 ** 26, zoneSize: 2 ** 18, zoneCapacity: 2 ** 17 });
formatDevice(path, { geometry }, (device) =>
  formatFilesystem(device, { random: (count) => random.bytes(count), now, ...OWNER }),
);
const device = openDevice(path);
const store = Store.open(device, { now, cacheBytes: 2 ** 18 });
const filesystem = new SnapshotFilesystem(store, { now, atime: 'noatime' });
const seen = watchEvents(GroupTable);

function file(name, contents = '', offset = 0, parent = ROOT) {
  const { number } = filesystem.create(parent, bytes(name), 0o640, OWNER);
  const data = bytes(contents);
  for (let at = 0; at < data.length;) at += filesystem.write(number, offset + at, data.subarray(at));
  return number;
}

function makeEveryKindOfFile() {
  const hello = file('hello.txt', 'Hello from an old release.\n');
  filesystem.link(hello, ROOT, bytes('hard link'));
  filesystem.setattr(file('not utf-8 \xff', 'x'), {
    mode: 0o4755,
    atime: { seconds: -1e9, nanoseconds: 1 },
    mtime: { seconds: 5e9, nanoseconds: 999_999_999 },
  });
  file('sparse', 'the end', 2 ** 45);
  filesystem.fallocate(file('preallocated', 'start'), 0, 2 ** 17, AllocateFlag.KeepSize);
  const attributed = file('attributes');
  filesystem.setxattr(attributed, bytes('user.long'), bytes('0123456789'.repeat(600)));
  filesystem.setxattr(attributed, bytes('system.posix_acl_access'), ACL);
  filesystem.setxattr(attributed, bytes('security.capability'), bytes('\0\0\0\x02'.padEnd(20, '\0')));
  filesystem.symlink(ROOT, bytes('symlink'), bytes('hello.txt'), OWNER);
  filesystem.symlink(ROOT, bytes('long symlink'), bytes('folder/'.repeat(585)), OWNER);
  filesystem.mknod(ROOT, bytes('fifo'), FileType.Fifo | 0o600, 0, OWNER);
  filesystem.mknod(ROOT, bytes('device'), FileType.CharacterDevice | 0o600, 0x103, OWNER);
}

/** Pieces of each kind, and the file's clones, of which one has changed since. */
function makeSharedFiles() {
  const text = Array.from({ length: 4000 }, (_, line) => `line ${line}\n`).join('');
  const mixed = file('mixed', text + '\0'.repeat(3 * 4096) + random.bytes(3 * 4096).toString('latin1'));
  const { size } = filesystem.getattr(mixed);
  const [clone, second] = [file('clone'), file('clone of clone')];
  for (const [from, to] of [
    [mixed, clone],
    [clone, second],
  ]) {
    for (let at = 0; at < size;) at += filesystem.copyRange(from, at, to, at, size - at);
  }
  filesystem.createSnapshot(bytes('first'));
  filesystem.write(mixed, 4096, bytes('changed in the source'));
  filesystem.write(clone, 8192, bytes('changed in the clone'));
  filesystem.unlink(ROOT, bytes('symlink'));
  filesystem.setFileFlags(file('flagged', 'kept'), FileFlag.Immutable | FileFlag.NoCompression);
  filesystem.createSnapshot(bytes('second'));
}

/** Synced appends leave a tail in the last run, and in time the journal's zone open-ended. */
function trickle() {
  const appended = file('appended');
  const image = new DiskFile(fs.openSync(path));
  const { layout, imageId } = readHeader(image, path);
  const table = new ImageTable(image, layout, imageId);
  for (let line = 0; line < 200; line++) {
    filesystem.write(appended, 5 * line, bytes('line\n'));
    store.commit();
    table.read();
    if (store.zones().some((_, zone) => table.isOpenEnded(zone))) return;
  }
  assert.fail('no zone was left open-ended');
}

function overwrite(inode, count) {
  for (let done = 0; done < count; done++) {
    const block = Math.floor(LOG_BLOCKS * random.fraction() ** 3);
    filesystem.write(inode, block * 4096, Buffer.alloc(4096, 1 + random.below(8)));
    if (done % 200 === 0) store.commit();
  }
}

/** Grows and shrinks the tree, and collects, until the runs since the last checkpoint have every kind of event. */
function churn(overwritten) {
  let checkpoints;
  const isComplete = () => {
    const { counters } = store.engine;
    if (checkpoints !== counters.checkpoints) seen.clear();
    checkpoints = counters.checkpoints;
    return seen.size === EVENTS.length && store.stats().index.ghostNodes > 0;
  };
  const many = filesystem.mkdir(ROOT, bytes('many'), 0o2775, OWNER).number;
  for (let round = 1; round < 200; round++) {
    const names = Array.from({ length: 400 }, (_, index) => `${round}-${index}`);
    const collect = store.collect();
    const steps = [
      () => overwrite(overwritten, 300),
      ...names.map((name, index) => () => file(name, index % 100 === 0 ? name : '', 0, many)),
      ...names.slice(0, 350).map((name) => () => filesystem.unlink(many, bytes(name))),
    ];
    for (const step of steps) if ((step(), isComplete())) return;
    while (!collect().done) if (isComplete()) return;
  }
  assert.fail(`the journal never had ${EVENTS.filter((kind) => !seen.has(kind))} with the rest`);
}

makeEveryKindOfFile();
makeSharedFiles();
const overwritten = file('overwritten', 'o'.repeat(LOG_BLOCKS * 4096));
const punched = file('punched', 'p'.repeat(1500 * 4096));
overwrite(overwritten, 3 * LOG_BLOCKS);
churn(overwritten);

filesystem.write(file('grown', 'g'), 4096, bytes('more'));
filesystem.retain(file('orphan', 'open when the power went'));
filesystem.unlink(ROOT, bytes('orphan'));
filesystem.fallocate(punched, 4096, 1400 * 4096, AllocateFlag.PunchHole | AllocateFlag.KeepSize);
filesystem.write(punched, 700 * 4096, bytes('written after the hole was made'));
trickle();
const contents = wholeListing(filesystem);
const image = fs.readFileSync(path);
device.release();

const stem = new URL(process.argv[2], import.meta.url).pathname;
const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
fs.writeFileSync(`${stem}.img.br`, brotliCompressSync(image, { params }), { flag: 'wx' });
fs.writeFileSync(`${stem}.txt`, `${contents.join('\n')}\n`);
