// Waiting blocks hold a claim on zones. It must cover the dearest of them: those whose old blocks lie in layers.
import { expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { ROOT } from '../../src/fs/filesystem.js';
import { Stream } from '../../src/log/segment.js';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { BLOCK } from './model.js';
import { geometryOf, Volume } from './volume.js';

const BLOCKS = 8192;

test.each(['lent under a snapshot', 'shared for the last time'])(
  'scattered writes over blocks that are %s leave a commit its zones',
  (kind) => {
    const random = new Random(1);
    const volume = Volume.format(new MemoryDevice(geometryOf(2048, 16), { keepEarlier: false })).mount();
    const { fs, store } = volume;
    const { engine } = store;
    const [source, copy] = ['source', 'copy'].map((name) => volume.writeFile(name, Buffer.alloc(0)));
    for (let block = 0; block < BLOCKS; block++) fs.write(source, block * BLOCK, random.bytes(20));
    for (let at = 0; at < (BLOCKS - 1) * BLOCK;) at += fs.copyRange(source, at, copy, at, BLOCKS * BLOCK);
    const isLent = kind.startsWith('lent');
    if (isLent) fs.createSnapshot(Buffer.from('before'));
    else fs.unlink(ROOT, Buffer.from('source'));
    volume.idle();
    for (let block = 0; block < BLOCKS; block += 2)
      fs.write(isLent ? source : copy, block * BLOCK, random.bytes(BLOCK));
    expect(engine.buffer.blockCount).toBeGreaterThanOrEqual(BLOCKS / 2);

    // As on a used volume, where the collector has won no more than the last write waited for.
    const { zones } = engine.log;
    while (zones.freeCount > engine.levels.operation) zones.allocate(Stream.Journal, 0);
    let leastSpareZones = Infinity;
    const step = engine.drain.step.bind(engine.drain);
    engine.drain.step = () => {
      step();
      leastSpareZones = Math.min(leastSpareZones, zones.freeCount - engine.levels.commit);
    };
    fs.fsync();
    expect(leastSpareZones).toBeGreaterThanOrEqual(0);
  },
);
