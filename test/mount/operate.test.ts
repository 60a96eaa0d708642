// status, scrub and grow, as an operator meets them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { MIB } from '../../src/base/size.js';
import { runVarve, VARVE } from '../cli/run-varve.js';
import { unpack } from '../format/images.js';
import { lacksFuse, makeVolume, succeed, until } from './fixture.js';
import { withFile } from './system-calls.js';

function json(...words) {
  const { status, stdout } = runVarve([...words, '--json']);
  return [status, JSON.parse(stdout)];
}

describe.skipIf(lacksFuse())('an operator', () => {
  test.each(['kernel', 'fuse-native'])('is led from damage back to health, under %s', (driver) => {
    const volume = makeVolume().mount(`driver=${driver}`);
    const name = 'a folder/née\n"2"';
    volume.run('mkdir "a folder"; head -c 8K /dev/urandom > "$1"; echo text > other', { words: [name] });
    const block = fs.readFileSync(volume.path(name)).subarray(4096, 4200);
    const healthy = { image: volume.image, health: 'ok', problems: [], format: 2, logFile: volume.logFile };
    expect(json('status', volume.directory)).toMatchObject([0, [healthy]]);
    volume.unmount();
    volume.damage(block);
    expect(volume.mount().attempt('cat "$1"', { words: [name] }).status).toBe(1);
    volume.unmount();
    expect(runVarve(['status', volume.image])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('varve scrub'),
    });

    volume.mount();
    const problems = [{ kind: 'data', message: 'bytes 4096 to 8191 are damaged', files: [`/${name}`] }];
    expect(json('scrub', volume.directory)).toMatchObject([4, { status: 'damaged', files: [`/${name}`], problems }]);
    expect(runVarve(['scrub', volume.directory]).stdout).toContain('data: /a folder/née\\x0a"2": bytes 4096');
    const { damaged } = volume.stats().errors;
    expect(runVarve(['stats', volume.directory, '--prometheus']).stdout).toContain(`kind="damaged"} ${damaged}\n`);
    volume.run('rm "$1"', { words: [name] });
    expect(json('scrub', volume.directory)).toMatchObject([0, { status: 'clean', checkedBytes: 4096 }]);
    expect(json('status', volume.image)).toMatchObject([0, [{ ...healthy, errors: { damaged } }]]);
  });

  test('has a repair count as the end of the matter', () => {
    const volume = makeVolume().mount();
    volume.run('head -c 4K /dev/urandom > file');
    const block = fs.readFileSync(volume.path('file'));
    volume.unmount();
    volume.damage(block);
    expect(runVarve(['scrub', volume.mount().directory]).status).toBe(4);
    volume.unmount();
    expect(runVarve(['fsck', '--repair', volume.image]).status).toBe(1);
    succeed(runVarve(['status', volume.image]));
  });

  test("has the image's header and table healed by a scrub", () => {
    const volume = makeVolume().mount();
    withFile(volume.image, 'r+', (image) => fs.writeSync(image, Buffer.alloc(12288), 0, 12288, 0));
    expect(json('scrub', volume.directory)).toMatchObject([1, { status: 'repaired', damaged: 0 }]);
    expect(json('scrub', volume.directory)).toMatchObject([0, { healed: 0 }]);
  });

  test('can interrupt a scrub', async () => {
    const volume = makeVolume().mount('model=zn540');
    volume.run('head -c 40M /dev/urandom > file; sync file');
    const pid = volume.control.pid();
    const readBytes = () => Number(/rchar: (\d+)/.exec(fs.readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);
    const before = readBytes();
    const scrub = spawn(process.execPath, [VARVE, 'scrub', volume.directory, '--json']);
    await until(() => readBytes() > before + MIB);
    scrub.kill('SIGINT');
    const [output, [status]] = await Promise.all([text(scrub.stdout), once(scrub, 'exit')]);
    expect([status, JSON.parse(output).status, volume.stats().scrubbedAtSeconds]).toEqual([32, 'interrupted', null]);
  });

  test('sees every volume, the full, the stuck and the dead among them', async () => {
    const volumes = [1, 2, 3, 4].map(() => makeVolume({ size: '16M' }).mount());
    const [, full, stuck, dead] = volumes;
    full.attempt('cat /dev/urandom > file');
    await dead.kill();
    const pid = stuck.control.pid();
    process.kill(pid, 'SIGSTOP');
    const { status, stdout } = runVarve(['status', '--json']);
    process.kill(pid, 'SIGCONT');
    const told = volumes.map(({ image }) =>
      JSON.parse(stdout)
        .find((one) => one.image === image)
        .problems.join(),
    );
    expect(told).toEqual([
      '',
      ...['varve grow', 'does not answer', 'varve umount'].map((words) => expect.stringContaining(words)),
    ]);
    expect(status).toBe(1);
  });

  test.each(['kernel', 'fuse-native'])('grows a full, busy volume under %s, and fills the new room', async (driver) => {
    const volume = makeVolume({ size: '16M' }).mount(`driver=${driver}`);
    const sum = volume.run('head -c 1M /dev/urandom > busy; cat /dev/urandom > old || cksum old');
    const script = 'until [ -e ../stop ]; do dd if=/dev/urandom of=busy bs=64K count=16 conv=notrunc,fsync; done';
    const load = spawn('sh', ['-ec', script], { cwd: volume.directory, stdio: 'ignore' });
    const ended = once(load, 'exit');
    const { stdout } = runVarve(['grow', volume.directory, '--size', '64M']);
    volume.run('touch ../stop');
    expect(await ended).toEqual([0, null]);
    expect(stdout).toContain('64 MiB in 1,024 zones');
    const { bavail, bsize } = fs.statfsSync(volume.directory);
    volume.attempt('cat /dev/urandom > new');
    expect(fs.statSync(volume.path('new')).size).toBeGreaterThan(Math.max(32 * MIB, bavail * bsize - 65536));
    volume.remount();
    expect(volume.run('cksum old')).toBe(sum);
  });

  test('grows an image of the first release, which a refusal leaves as it was', () => {
    const image = unpack('version-1');
    const before = fs.readFileSync(image);
    expect(runVarve(['grow', image, '--size', '1M'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('shrink'),
    });
    expect(fs.readFileSync(image).equals(before)).toBe(true);
    const [, { files }] = json('fsck', image);
    succeed(runVarve(['grow', image, '--size', '256M']));
    expect(json('fsck', image)).toMatchObject([0, { files }]);
    expect(json('stats', image)[1].geometry).toSatisfy(
      ({ zoneCount, zoneSizeBytes }) => zoneCount * zoneSizeBytes > 255 * MIB,
    );
  });
});
