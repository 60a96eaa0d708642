import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { lacks } from '../tools.js';
import { hasEnded, lacksFuse, makeVolume, until } from './fixture.js';

const QUEUED = '--name=job --numjobs=4 --size=2m --bs=4k --ioengine=libaio --direct=1 --iodepth=32';
const SYNCHRONOUS = `${QUEUED} --rw=randwrite --sync=dsync --verify=crc32c --verify_state_save=0`;

describe.skipIf(lacksFuse() || lacks('fio'))('deep queues of synchronous writes', () => {
  test('share their commits, and are all there after a kill', async () => {
    const volume = makeVolume().mount('commit=300');
    volume.run(`fio ${SYNCHRONOUS} --do_verify=0`);
    const { journalBytes, requestedBytes } = volume.stats().writes;
    // A commit for each would write at least a block of journal for each.
    expect(journalBytes).toBeLessThan(0.9 * requestedBytes);
    await volume.kill();
    volume.run('fusermount3 -uz "$1"', { cwd: '/', words: [volume.directory] });
    volume.mount().run(`fio ${SYNCHRONOUS} --verify_only`);
  });

  test('do not keep a daemon from stopping', async () => {
    const volume = makeVolume().mount();
    const pid = volume.control.pid();
    const words = `${SYNCHRONOUS} --time_based --runtime=200`.split(' ');
    const ended = once(spawn('fio', words, { cwd: volume.directory, stdio: 'ignore' }), 'exit');
    await until(() => volume.stats().latency.operations.write?.count > 1000);
    process.kill(pid, 'SIGTERM');
    await until(() => hasEnded(pid));
    await ended;
  });
});
