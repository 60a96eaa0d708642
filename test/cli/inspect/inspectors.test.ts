import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { lacksFuse, makeVolume, succeed, TestVolume, until } from '../../mount/fixture.js';
import { lacks } from '../../tools.js';
import { runVarve, VARVE } from '../run-varve.js';

const varve = (...words) => succeed(runVarve(words));
const json = (...words) => JSON.parse(varve(...words, '--json'));
const sum = (items, read) => items.reduce((total, item) => total + read(item), 0);
const OVERWRITE =
  'fio --name=job --filename=file --size=36m --rw=randwrite --bs=16k --norandommap --refill_buffers --fsync=16 --end_fsync=1';

describe.skipIf(lacksFuse() || lacks('fio'))('a volume that has been collecting', () => {
  let volume;
  beforeAll(() => {
    volume = new TestVolume({ imageName: 'a "b\\c\n.img' }).mount();
    volume.run(`head -c 36M /dev/urandom > file; ${OVERWRITE} --io_size=64m`);
  });
  afterAll(() => volume.remove());

  test('the summary fits a screen, and its causes are those of the JSON', () => {
    const { writes } = json('stats', volume.directory);
    const lines = varve('stats', volume.directory).trimEnd().split('\n');
    expect(lines.length).toBeLessThan(24);
    expect(Math.max(...lines.slice(1).map((line) => line.length))).toBeLessThanOrEqual(80);
    expect(writes.gcBytes).toBeGreaterThan(0);
    expect(lines[1]).toContain('for 100 MiB requested');
    expect(lines[3]).toMatch(new RegExp(`collection .* ${(writes.gcBytes / writes.requestedBytes).toFixed(2)} `));
  });

  test('a mounted image answers through its daemon', () => {
    expect(json('stats', volume.image).pid).toBe(volume.control.pid());
  });

  test.skipIf(lacks('promtool'))('the metrics pass promtool, whatever the image is called', () => {
    const input = varve('stats', volume.directory, '--prometheus');
    succeed(spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' }));
    const valueOf = (name, labels) => {
      const start = `varve_${name}{image="${volume.folder}/a \\"b\\\\c\\n.img"${labels}} `;
      return Number(input.split(start)[1].split('\n')[0]);
    };
    const { writes, latency } = volume.stats();
    expect(valueOf('written_bytes_total', ',cause="collection"')).toBe(writes.gcBytes);
    expect(valueOf('request_duration_seconds_bucket', ',operation="write",le="+Inf"')).toBe(
      latency.operations.write.count,
    );
  });

  test('info accounts for every block, in the zones and classes that zones shows', () => {
    const { extents, sizeBytes } = json('info', volume.path('file'));
    const zones = json('zones', volume.directory);
    expect(extents.length).toBeGreaterThan(1000);
    expect(4096 * sum(extents, ({ blockCount }) => blockCount)).toBe(sizeBytes);
    for (const { zone, stream, liveBytes } of zones.filter(({ stream }) => stream.startsWith('class'))) {
      const inZone = extents.filter((extent) => extent.zone === zone && `class-${extent.class}` === stream);
      expect(sum(inZone, ({ storedBytes }) => storedBytes)).toBe(liveBytes);
    }
    expect(varve('info', volume.path('file'))).toContain(`${extents.length.toLocaleString('en')} extents`);
  });

  test('info says why a file got its class', () => {
    volume.run(
      'mkdir spool; for n in $(seq 24); do head -c 256K /dev/urandom > spool/job$n; rm -f spool/job$((n - 2)); done',
    );
    const { lifetime } = json('info', volume.path('spool/job24'));
    expect(lifetime).toMatchObject({ likeness: 'folder-and-name' });
    expect(lifetime.group).toBeGreaterThan(1);
    expect(lifetime.lifeBytes).toBeLessThanOrEqual(2 ** 20);
    expect(varve('info', volume.path('spool/job24'))).toMatch(/in its folder.* live for about .*\n.*group [234] of 4/);
    volume.run('rm -r spool');
  });

  test('info on holes, preallocation, and what is no file', () => {
    volume.run('truncate -s 1T sparse; fallocate -l 8K reserved; mkfifo fifo');
    expect(varve('info', volume.path('sparse'))).toContain('1 TiB, no blocks');
    expect(json('info', volume.path('sparse')).extents).toEqual([]);
    expect(varve('info', volume.path('reserved'))).toMatch(/preallocated +8 KiB +100%/);
    for (const name of ['fifo', '.'])
      expect(runVarve(['info', volume.path(name)]).stderr).toContain('not a regular file');
    expect(runVarve(['stats', volume.path('reserved')]).stderr).toContain('is a file on a volume');
    expect(runVarve(['info', volume.path('absent')]).stderr).toContain('no such file');
  });

  test('an image gives the same answers, and is not written to', () => {
    const mounted = { ...json('info', volume.path('file')), path: '/file' };
    const { writes } = volume.stats();
    volume.unmount();
    const changedAt = () => fs.statSync(volume.image, { bigint: true }).ctimeNs;
    const before = changedAt();
    expect(json('info', '/file', '--image', volume.image)).toEqual(mounted);
    expect(json('stats', volume.image)).toMatchObject({ pid: null, writes: { gcBytes: writes.gcBytes } });
    expect(json('stats', volume.image)).toMatchObject({ collector: { victim: null }, cache: { policy: null } });
    expect(varve('stats', volume.image)).not.toMatch(/cost-benefit|fd-buffer/);
    expect(varve('zones', volume.image, '--map')).toContain('class-1');
    varve('report', volume.image, '--out', join(volume.folder, 'report.html'));
    expect(runVarve(['info', '/file/x', '--image', volume.image]).stderr).toContain('has no /file/x');
    expect(runVarve(['stats', volume.image, '--watch']).stderr).toContain('is not mounted');
    expect(changedAt()).toBe(before);
    volume.mount();
  });

  test('gc copies what it says, and the image shrinks', () => {
    const checksum = volume.run('truncate -s 18M file; sync file; cksum file');
    const hostBytes = () => fs.statSync(volume.image).blocks * 512;
    const before = { hostBytes: hostBytes(), ...volume.stats().writes };
    const { copiedBytes, freedBytes } = json('gc', volume.directory);
    const { gcBytes, indexBytes } = volume.stats().writes;
    const copiedIndexBytes = copiedBytes - (gcBytes - before.gcBytes);
    expect(copiedIndexBytes).toBeGreaterThanOrEqual(0);
    expect(copiedIndexBytes).toBeLessThanOrEqual(indexBytes - before.indexBytes);
    expect(freedBytes).toBeGreaterThan(18 * 2 ** 20);
    expect(hostBytes()).toBeLessThan(before.hostBytes - 18 * 2 ** 20);
    volume.remount();
    expect(volume.run('cksum file')).toBe(checksum);
  });

  test('watch shows rates and latency under load, and ends with the mount', async () => {
    const watcher = spawn(process.execPath, [VARVE, 'stats', volume.directory, '--watch', '0.1']);
    const ended = once(watcher, 'close');
    let output = '';
    watcher.stdout.setEncoding('utf8').on('data', (text) => (output += text));
    await until(() => output !== '');
    volume.run('head -c 4M /dev/zero > more');
    await until(() => /^write +[\d,]+ +[\d.]+ .s/m.test(output));
    volume.unmount();
    expect(await ended).toEqual([0, null]);
    expect(output).toMatch(/Traffic +[\d.]+ [KMG]iB\/s requested/);
  });
});

describe.skipIf(lacksFuse())('inspectors', () => {
  test('say how to clear a dead mount', async () => {
    const volume = makeVolume().mount();
    await volume.kill();
    for (const command of ['stats', 'zones', 'gc', 'info']) {
      expect(runVarve([command, volume.directory]).stderr).toContain('`varve umount`');
    }
  });

  test.skipIf(lacks('script'))('stop watching when q is pressed', async () => {
    const volume = makeVolume().mount();
    const env = { ...process.env, NODE: process.execPath, VARVE, MOUNT: volume.directory };
    const terminal = spawn('script', ['-qec', '"$NODE" "$VARVE" stats "$MOUNT" --watch', '/dev/null'], { env });
    await once(terminal.stdout, 'data');
    terminal.stdin.write('q');
    expect(await once(terminal, 'exit')).toEqual([0, null]);
  });
});
