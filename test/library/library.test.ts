import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { Random } from '../../src/base/random.js';
import { BLOCK_BYTES, formatVolume, openVolume } from '../../src/library/index.js';
import { runVarve } from '../cli/run-varve.js';
import { blocksOf, runAsPrinted } from '../manual.js';
import { lacksFuse, makeVolume, succeed } from '../mount/fixture.js';
import { scratchFolder } from '../scratch.js';

const filled = (byte, count = 1) => Buffer.alloc(count * BLOCK_BYTES, byte);
const withCode = (code) => expect.objectContaining({ code });

function fresh() {
  const path = join(scratchFolder(), 'blocks.img');
  formatVolume(path, { sizeBytes: 64 * 2 ** 20 });
  return path;
}

function open(path, options?) {
  const volume = openVolume(path, options);
  onTestFinished(() => volume.close());
  return volume;
}

/** Runs a module that imports the built package by its name. */
function runModule(source, cwd) {
  fs.mkdirSync(join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, join(cwd, 'node_modules/varve'));
  return spawnSync(process.execPath, ['--input-type=module'], {
    cwd,
    input: source,
    encoding: 'utf8',
    timeout: 120_000,
  });
}

test("the manual's example prints what it says, and its commands work on the result", () => {
  const folder = scratchFolder();
  const [example] = blocksOf('docs/library.md', 'js');
  const promised = [...example.matchAll(/console\.log.* \/\/ (.*)/g)].map(([, line]) => `${line}\n`);
  expect(succeed(runModule(example, folder))).toBe(promised.join(''));
  expect(succeed(runAsPrinted(blocksOf('docs/library.md', 'sh')[0], folder))).toContain('2 extents');
});

test('objects match a model through collection and reopening', () => {
  const path = fresh();
  const random = new Random(7);
  const model = new Map([...'abc'].map((name) => [name, filled(0, 3000)]));
  let volume = open(path, { cacheBytes: 2 ** 18 });
  for (const name of model.keys()) volume.write(name, 0, filled(0, 0));
  for (let step = 1; step <= 2400; step++) {
    const name = 'abc'[random.below(3)];
    const [first, count] = [random.below(2960), 1 + random.below(40)];
    const discards = random.below(6) === 0;
    const data = discards ? filled(0, count) : random.bytes(count * BLOCK_BYTES);
    if (discards) volume.discard(name, first, count);
    else volume.write(name, first, data);
    data.copy(model.get(name), first * BLOCK_BYTES);
    if (step % 800 !== 0) continue;
    volume.close();
    volume = open(path, { placement: 'sepgc', victim: 'greedy', cachePolicy: 'lru' });
  }
  for (const [name, data] of model) expect(data.equals(volume.read(name, 0, 3000)), name).toBe(true);
  expect(volume.stats().writes.gcBytes).toBeGreaterThan(0);
  volume.remove('b');
  expect(volume.objects().sort()).toEqual(['a', 'c']);
  volume.close();
  succeed(runVarve(['fsck', path]));
});

test('a view into a larger array, the last block, and names in any script', () => {
  const volume = open(fresh());
  const last = 2 ** 38 - 1;
  volume.write(
    '日本 😀',
    last,
    new Uint8Array(3 * BLOCK_BYTES).fill(9, 5, 5 + BLOCK_BYTES).subarray(5, 5 + BLOCK_BYTES),
  );
  expect(filled(9).equals(volume.read('日本 😀', last, 1))).toBe(true);
  expect([volume.objects(), volume.blockCount('日本 😀')]).toEqual([['日本 😀'], 2 ** 38]);
  volume.discard('日本 😀', 0, 2 ** 38);
  expect(filled(0).equals(volume.read('日本 😀', last, 1))).toBe(true);
});

test.each([
  ['commit', 'volume.commit();'],
  ['an idle wait', 'await new Promise((done) => setTimeout(done, 7000));'],
])('what was written before %s survives a kill', (_, settle) => {
  const path = fresh();
  const source = `const volume = (await import('varve')).openVolume(${JSON.stringify(path)});
    volume.write('kept', 2, Buffer.alloc(4096, 5)); ${settle} process.kill(process.pid, 'SIGKILL');`;
  expect(runModule(source, scratchFolder()).signal).toBe('SIGKILL');
  expect(filled(5).equals(open(path).read('kept', 2, 1))).toBe(true);
});

test('a full volume refuses more, and still overwrites and gives space back', () => {
  const volume = open(fresh());
  expect(() => volume.write('big', 0, filled(1, 16384))).toThrow(withCode('ENOSPC'));
  volume.write('big', 0, filled(2, 256));
  volume.discard('big', 256, 1024);
  volume.write('other', 0, filled(3, 512));
  expect(filled(2, 256).equals(volume.read('big', 0, 256))).toBe(true);
});

test('bad arguments are refused, and change nothing', () => {
  const volume = open(fresh());
  for (const name of ['', '.', '..', 'a/b', 'a\0', 'é'.repeat(128), '\ud800']) {
    expect(() => volume.write(name, 0, filled(1)), JSON.stringify(name)).toThrow(RangeError);
  }
  for (const block of [-1, 0.5, NaN, Infinity, 2 ** 38]) {
    expect(() => volume.write('a', block, filled(1))).toThrow(RangeError);
    expect(() => volume.discard('a', block, 1)).toThrow(RangeError);
  }
  expect(() => volume.write('a', 2 ** 38 - 1, filled(1, 2))).toThrow(RangeError);
  expect(() => volume.write('a', 0, Buffer.alloc(100))).toThrow('pad it to a multiple of 4096');
  expect(() => volume.read('a', 0, 2 ** 18 + 1)).toThrow(RangeError);
  expect(() => volume.write(1, 0, filled(1))).toThrow(TypeError);
  expect(() => volume.write('a', '0', filled(1))).toThrow(TypeError);
  expect(() => volume.write('a', 0, 'x'.repeat(4096))).toThrow(TypeError);
  expect(volume.objects()).toEqual([]);
});

test.each([
  [{}, true, true],
  [{ compression: 'none' }, false, true],
  [{ bufferBytes: 0 }, true, false],
])('the options %o decide what is saved', (options, compresses, absorbs) => {
  const volume = openVolume(fresh(), options);
  for (const byte of [1, 2]) volume.write('a', 0, filled(byte));
  volume.commit();
  const { compressedBytes, absorbedBytes } = volume.stats().savings;
  volume.close();
  expect([compressedBytes > 0, absorbedBytes > 0]).toEqual([compresses, absorbs]);
});

test('bad options name the way out', () => {
  const path = fresh();
  expect(() => openVolume(path, { readonly: true })).toThrow('did you mean readOnly?');
  expect(() => openVolume(path, { placement: 'sepbti' })).toThrow('did you mean sepbit?');
  expect(() => openVolume(path, { cacheBytes: 1 })).toThrow(RangeError);
  expect(() => formatVolume(path, { force: 'no' })).toThrow(TypeError);
  expect(() => openVolume(path, { bufferBytes: 2 ** 32 })).toThrow(RangeError);
  expect(() => openVolume(path, { compression: 'lz4' })).toThrow(RangeError);
  expect(() => formatVolume(path, null)).toThrow(TypeError);
  expect(() => formatVolume(path)).toThrow(withCode('EINVAL'));
  expect(() => formatVolume(path)).toThrow('force: true');
  expect(() => openVolume(`${path}.absent`)).toThrow('with formatVolume');
  expect(() => openVolume(`${path}.absent`)).toThrow(withCode('EINVAL'));
});

test('errors carry the codes of the manual', () => {
  const path = fresh();
  const writer = open(path);
  expect(() => openVolume(path)).toThrow(withCode('EBUSY'));
  expect(() => writer.read('absent', 0, 1)).toThrow(withCode('ENOENT'));
  expect(() => writer.remove('absent')).toThrow('cannot remove "absent": there is no such object');
  const block = new Random(1).bytes(BLOCK_BYTES);
  writer.write('a', 0, block);
  writer.close();
  expect(() => writer.commit()).toThrow(withCode('EBADF'));

  const image = fs.readFileSync(path);
  image[image.indexOf(block)]++;
  fs.writeFileSync(path, image);
  const [reader] = [open(path, { readOnly: true }), open(path, { readOnly: true })];
  expect(() => reader.write('a', 0, filled(1))).toThrow(withCode('EROFS'));
  expect(() => reader.read('a', 0, 1)).toThrow(withCode('EIO'));
  reader.close();
  expect(fs.readFileSync(path).equals(image)).toBe(true);
});

test.skipIf(lacksFuse())('a mount and the library each see what the other wrote', () => {
  const mounted = makeVolume();
  const writer = open(mounted.image);
  writer.write('disk', 0, filled('x'));
  writer.close();
  expect(mounted.mount().run('head -c 3 disk; printf abc > file; mkdir folder; ln -s file link')).toBe('xxx');
  mounted.unmount();

  const volume = open(mounted.image);
  expect(volume.objects().sort()).toEqual(['disk', 'file']);
  expect(Buffer.from(volume.read('file', 0, 1)).toString('latin1', 0, 4)).toBe('abc\0');
  expect(() => volume.remove('link')).toThrow(withCode('EINVAL'));
});

test('objects can be cloned, read from a snapshot, and restored', () => {
  const volume = open(fresh());
  const data = new Random(1).bytes(300 * BLOCK_BYTES);
  volume.write('first', 1000, data);
  volume.createSnapshot('one');
  volume.remove('first');
  volume.clone('first', 'second', 'one');
  expect([volume.objects(), volume.objects('one')]).toEqual([['second'], ['first']]);
  expect(volume.stats().savings.clonedBytes).toBe(data.length);
  expect(data.equals(volume.read('second', 1000, 300)) && data.equals(volume.read('first', 1000, 300, 'one'))).toBe(
    true,
  );
  expect(() => volume.clone('second', 'second')).toThrow(withCode('EEXIST'));
  expect(() => volume.restoreSnapshot('two')).toThrow(withCode('ENOENT'));
  expect(() => volume.createSnapshot('a/b')).toThrow(RangeError);
  volume.restoreSnapshot('one');
  expect([volume.objects(), volume.blockCount('first')]).toEqual([['first'], 1300]);
  expect(volume.snapshots()).toMatchObject([{ name: 'one', heldBytes: 0 }]);
  volume.deleteSnapshot('one');
  expect(volume.snapshots()).toEqual([]);
});
