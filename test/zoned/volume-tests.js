import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fio } from '../../dist-bench/lib/fio.js';
import { postmark } from '../../dist-bench/lib/postmark.js';
import { run } from '../../scripts/lib/run.js';
import { varve } from '../../dist-bench/lib/volume.js';
import { attribute, kernelCounts, namespace } from './drives.js';
import { assertRefused } from './mkfs-tests.js';

const MIB = 2 ** 20;
const FILE_MIB = 12;
const BLKZONE_STATES = { em: 'empty', oi: 'implicitly-open', oe: 'explicitly-open', cl: 'closed', fu: 'full' };

const json = (...words) => JSON.parse(varve([...words, '--json']));
const note = (message) => console.log(`  ${Math.round(process.uptime())} s: ${message}`);

/** The sequential zones, as util-linux sees them. Its pointers count sectors from the zone's start. */
function blkzoneReport(path) {
  const pattern = /cap (0x\w+), wptr (0x\w+) .*zcond: ?\d+\((\w+)\) \[type: 2/g;
  return [...run('blkzone', ['report', path]).matchAll(pattern)].map(([, capacity, pointer, condition]) => ({
    state: BLKZONE_STATES[condition],
    writtenBytes: Number(condition === 'fu' ? capacity : pointer) * 512,
  }));
}

function assertZonesAgree(path, target) {
  const ours = json('zones', target).map(({ state, writtenBytes }) => ({ state, writtenBytes }));
  assert.deepEqual(ours, blkzoneReport(path));
  note(`varve zones ${target} agrees with blkzone on ${ours.length} zones`);
}

async function killUnderLoad(path, directory) {
  const kept = Buffer.from('flushed before the kill\n'.repeat(10_000));
  const { pid } = json('stats', directory);
  const load = ['--name=load', '--rw=randwrite', '--bs=32k', '--size=2m', '--time_based', '--runtime=600'];
  const loaded = once(spawn('fio', load, { cwd: directory, stdio: 'ignore' }), 'exit');
  const busy = kernelCounts(path).writtenBytes + 8 * MIB;
  for (let waits = 0; kernelCounts(path).writtenBytes < busy; waits++) {
    assert.ok(waits < 3000, 'the load reaches the drive');
    await sleep(100);
  }
  fs.writeFileSync(`${directory}/kept`, kept, { flush: true });
  process.kill(pid, 'SIGKILL');
  await loaded;
  varve(['umount', directory]);
  varve(['mount', path, directory]);
  assert.ok(fs.readFileSync(`${directory}/kept`).equals(kept));
}

async function exercise(path) {
  const directory = fs.mkdtempSync('/tmp/mnt-');
  const deviceBytes = attribute(path, 'size') * 512;
  run('dmesg', ['--clear']);
  varve(['mkfs', path]);
  const ourStart = json('stats', path).writes.deviceBytes;
  assert.equal(ourStart, kernelCounts(path).writtenBytes);

  varve(['mount', path, directory]);
  assertRefused(path, ['mkfs', path, '--force'], /is mounted/);
  // Each pass rewrites another third of the file, so that zones do not simply die, and the collector has to copy.
  const job = {
    rw: 'randwrite',
    bsrange: '4k-64k',
    size: `${FILE_MIB}m`,
    io_size: `${FILE_MIB / 3}m`,
    overwrite: 1,
    verify: 'crc32c',
    end_fsync: 1,
  };
  let randseed = 0;
  let fioBytes = 0;
  while (fioBytes <= 2 * deviceBytes) fioBytes += fio(directory, { ...job, randseed: ++randseed }).write.io_bytes;
  note(`fio wrote and verified ${Math.round(fioBytes / MIB)} MiB on a drive of ${deviceBytes / MIB} MiB`);
  postmark(directory, { files: 100, transactions: 500 });
  note('postmark ran');
  varve(['umount', directory]);

  const { writes } = json('stats', path);
  assert.equal(writes.deviceBytes, kernelCounts(path).writtenBytes);
  note(`varve and the kernel both count ${writes.deviceBytes - ourStart} bytes over the mount`);
  assertZonesAgree(path, path);

  varve(['mount', path, directory]);
  assertZonesAgree(path, directory);
  await killUnderLoad(path, directory);
  assert.ok(fio(directory, { ...job, randseed, verify_only: 1 }).read.io_bytes > 0);
  note('after a kill and a remount, fio verified its file');
  varve(['umount', directory]);
  varve(['fsck', path]);
  assert.ok(writes.gcBytes > 0, 'the collector has copied blocks');
  assert.doesNotMatch(run('dmesg'), /error|warning/i);
}

const steps = 'mkfs, fio, postmark, kill, fsck, byte count and zone report';

export const volumeTests = {
  [`${steps} on QEMU ZNS`]: async () => exercise(await namespace('volume')),
};
