import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { Filesystem, ROOT } from '../../src/fs/filesystem.js';
import { formatFilesystem } from '../../src/fs/format.js';
import { Store } from '../../src/store/store.js';
import { formatDevice } from '../../src/zns/open-device.js';
import { geometryOf, OWNER } from '../fs/volume.js';
import { runVarve } from './run-varve.js';

const folder = mkdtempSync(join(tmpdir(), 'varve-fsck-'));
afterAll(() => rmSync(folder, { recursive: true }));

const CONTENTS = new Random(1).bytes(3 * 4096);

/** It holds /docs/a<ESC>b. */
function makeImage(name: string): string {
  const path = join(folder, name);
  const options = { random: (bytes: number) => Buffer.alloc(bytes, 1), now: () => 0, ...OWNER };
  formatDevice(path, { geometry: geometryOf(128, 16) }, (device) => {
    formatFilesystem(device, options);
    const store = Store.open(device, options);
    const fs = new Filesystem(store, options);
    const directory = fs.mkdir(ROOT, Buffer.from('docs'), 0o755, OWNER).number;
    fs.write(fs.create(directory, Buffer.from('a\x1bb'), 0o644, OWNER).number, 0, CONTENTS);
    store.close();
  });
  return path;
}

test('it names a damaged file, writes only with --repair, and then lists the loss', () => {
  const image = makeImage('damaged.img');
  const clean = runVarve(['fsck', image]);
  expect([clean.status, clean.stdout]).toEqual([0, `${image}: clean: 1 file, 2 directories, 12 KiB of data\n`]);

  const bytes = readFileSync(image);
  bytes[bytes.indexOf(CONTENTS.subarray(4096, 4200))] ^= 1;
  writeFileSync(image, bytes);
  const damaged = runVarve(['fsck', image]);
  expect(damaged.status).toBe(4);
  expect(damaged.stdout).toContain('data: /docs/a\\x1bb: bytes 4096 to 8191 are damaged');
  expect(readFileSync(image).equals(bytes)).toBe(true);

  const repaired = runVarve(['fsck', image, '--repair', '--json']);
  expect(repaired.status).toBe(1);
  expect(JSON.parse(repaired.stdout)).toMatchObject({
    status: 'repaired',
    lost: [{ file: '/docs/a\x1bb', message: 'bytes 4096 to 8191 were lost, and read as zeros' }],
    remaining: [],
  });
  expect(runVarve(['fsck', image, '--repair']).status).toBe(0);
});

test('it exits with 8 and one line when it cannot run', () => {
  const text = join(folder, 'text');
  writeFileSync(text, 'no image');
  for (const words of [[text, '--repair'], [join(folder, 'absent')], []]) {
    const { status, stderr } = runVarve(['fsck', ...words]);
    expect([status, stderr.trimEnd().split('\n').length]).toEqual([8, 1]);
  }
  expect(readFileSync(text, 'utf8')).toBe('no image');
});
