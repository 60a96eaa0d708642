// KILLS=50 makes the long run.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK_BYTES, MIB } from '../../src/base/size.js';
import { runVarve } from '../cli/run-varve.js';
import { hasEnded, lacksFuse, lacksRoot, makeVolume, shell, succeed, until } from './fixture.js';
import { errnoOf, withFile } from './system-calls.js';

const KILLS = Number(process.env.KILLS ?? 6);

/** A file whose blocks each name themselves and their version. */
class VersionedFile {
  constructor(path, blocks, random) {
    Object.assign(this, { path, random, version: 0, written: new Uint32Array(blocks) });
    fs.writeFileSync(path, Buffer.concat(Array.from(this.written, (_, block) => this.#block(block, 0))), {
      flush: true,
    });
    this.synced = this.written.slice();
  }

  #block(block, version) {
    const bytes = new Random(version * this.written.length + block).bytes(BLOCK_BYTES);
    bytes.write(`${version} `);
    return bytes;
  }

  overwriteAndSync(descriptor) {
    for (let count = 1 + this.random.below(200); count > 0; count--) {
      const block = this.random.below(this.written.length);
      this.written[block] = ++this.version;
      fs.writeSync(descriptor, this.#block(block, this.version), 0, BLOCK_BYTES, block * BLOCK_BYTES);
    }
    fs.fsyncSync(descriptor);
    this.synced.set(this.written);
  }

  /** Each block must be whole, and no older than its last fsync. */
  verify() {
    const contents = fs.readFileSync(this.path);
    const wrong = [...this.written.keys()].filter((block) => {
      const bytes = contents.subarray(block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES);
      const found = parseInt(bytes.toString('latin1', 0, 12));
      const isRight =
        found >= this.synced[block] && found <= this.written[block] && bytes.equals(this.#block(block, found));
      this.written[block] = this.synced[block] = found;
      return !isRight;
    });
    expect(wrong).toEqual([]);
  }
}

describe.skipIf(lacksFuse())('a killed daemon', () => {
  test('leaves a mount that says so, is cleared by umount, and comes back with what was fsynced', async () => {
    const volume = makeVolume().mount();
    volume.run('mkdir folder; echo kept > folder/file; sync folder/file');
    const held = fs.openSync(volume.path('orphan'), 'w');
    fs.unlinkSync(volume.path('orphan'));
    fs.writeFileSync(held, Buffer.alloc(8 * MIB), { flush: true });
    await volume.kill();

    const refused = runVarve(['mount', volume.image, volume.directory]);
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/is gone.*varve umount/) });
    succeed(runVarve(['umount', 'mnt/'], { cwd: volume.folder }));
    errnoOf(() => fs.closeSync(held));
    expect(fs.readdirSync(volume.directory)).toEqual([]);
    expect(volume.mount().run('cat folder/file')).toBe('kept\n');
    await until(() => volume.stats().space.usedBytes < MIB);
  });

  test('has committed by itself within the commit interval', async () => {
    const volume = makeVolume().mount('commit=0.3');
    const { runs } = volume.stats().delayedWrites;
    volume.run('echo unsynced > file; sleep 1');
    await until(() => volume.stats().delayedWrites.runs > runs, 2000);
    await volume.kill();
    volume.remount();
    expect(volume.run('cat file')).toBe('unsynced\n');
  });

  test(`loses no fsynced write in ${KILLS} kills while collecting`, { timeout: KILLS * 60_000 }, async () => {
    const random = new Random(KILLS);
    const volume = makeVolume().mount('cache=1M');
    const blocks = Math.floor((0.85 * volume.stats().space.usableBytes) / BLOCK_BYTES);
    const file = new VersionedFile(volume.path('file'), blocks, random);
    let syncedRounds = 0;
    const load = (descriptor) => {
      fs.writeFileSync(volume.path('next'), String(syncedRounds + 1));
      fs.renameSync(volume.path('next'), volume.path('rounds'));
      file.overwriteAndSync(descriptor);
      syncedRounds++;
    };

    for (let kill = 0; kill < KILLS; kill++) {
      const { pid, writes } = volume.stats();
      const failure = errnoOf(() =>
        withFile(file.path, 'r+', (descriptor) => {
          while (volume.stats().writes.gcBytes === writes.gcBytes) load(descriptor);
          spawn('sh', ['-c', `sleep ${(0.3 * random.fraction()).toFixed(3)}; kill -9 ${pid}`]);
          for (;;) load(descriptor);
        }),
      );
      expect(failure).toMatch(/^(ENOTCONN|ECONNABORTED|EIO)$/);
      await until(() => hasEnded(pid));
      volume.remount(kill % 2 ? 'cache=1M' : 'cache=1M,writeback-cache');
      file.verify();
      expect(Number(fs.readFileSync(volume.path('rounds'), 'utf8')) - syncedRounds).toBeOneOf([0, 1]);
    }
  });
});

describe.skipIf(lacksRoot())('a full disk under the image', () => {
  test('ends in errors and a read-only volume, with what was fsynced intact', () => {
    const host = fs.mkdtempSync(join(tmpdir(), 'varve-host-'));
    succeed(shell('mount -t tmpfs -o size=12m tmpfs "$1"', { words: [host] }));
    onTestFinished(() => succeed(shell('umount "$1"; rmdir "$1"', { words: [host] })));
    const volume = makeVolume({ parent: host }).mount();
    const contentsOf = (index) => new Random(index).bytes(MIB);
    let synced = 0;
    const fill = () => {
      for (; ; synced++) fs.writeFileSync(volume.path(`${synced}`), contentsOf(synced), { flush: true });
    };
    const verify = () => {
      for (let index = 0; index < synced; index++)
        expect(fs.readFileSync(volume.path(`${index}`)).equals(contentsOf(index))).toBe(true);
    };

    // A write that fails halfway is cut short, and the next finds the volume read-only.
    expect(errnoOf(fill)).toBeOneOf(['EIO', 'EROFS']);
    expect(synced).toBeGreaterThan(5);
    expect(errnoOf(() => fs.mkdirSync(volume.path('more')))).toBe('EROFS');
    expect(volume.stats().failure).toMatch(/read-only.*space/i);
    expect(volume.log().at(-1).msg).toMatch(/read-only/);
    expect(runVarve(['umount', volume.directory])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/the volume had failed/),
    });

    volume.mount('ro');
    verify();
    succeed(shell('mount -o remount,size=64m "$1"', { words: [host] }));
    fs.truncateSync(volume.logFile);
    volume.remount('rw');
    verify();
    volume.run('echo again > more; sync more');
  });
});

describe.skipIf(lacksFuse())('a damaged block', () => {
  test.each(['kernel', 'fuse-native'])('gives EIO and a log line through %s, and the rest stays readable', (driver) => {
    const volume = makeVolume().mount();
    volume.damaged = true;
    volume.run('{ yes doomed | head -2; head -c 4082 /dev/urandom; } > bad; echo fine > good');
    volume.unmount();
    const position = fs.readFileSync(volume.image).indexOf('doomed\ndoomed');
    withFile(volume.image, 'r+', (descriptor) => fs.writeSync(descriptor, 'D', position));
    volume.mount(`driver=${driver}`);
    expect(errnoOf(() => fs.readFileSync(volume.path('bad')))).toBe('EIO');
    expect(volume.run('cat good')).toBe('fine\n');
    expect(volume.log().at(-1)).toMatchObject({ level: 50, operation: 'read', msg: expect.stringMatching(/block/) });
  });
});
