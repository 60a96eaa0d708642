import { expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { BLOCK_BYTES } from '../../src/base/size.js';
import { AmgBuffer } from '../../src/lab/records/amg-buffer.js';
import { Disk, PAGE_TUPLES, PAGE_WORDS, TUPLE_WORDS } from '../../src/lab/records/disk.js';
import { RECORDS_SETUP, recordsTrials } from '../../src/lab/records/experiments.js';
import { rowsOf } from './rows.js';

const tuple = new Uint32Array(TUPLE_WORDS);

it('keeps the used tuples of a page, and does not lose a write to one that was clean', () => {
  const disk = new Disk(2);
  const buffer = new AmgBuffer(disk, 5, 0.5);
  buffer.read(0, 3, tuple);
  buffer.read(1, 0, tuple);
  buffer.read(0, 3, tuple);
  buffer.write(0, 3, tuple.fill(7));
  expect([disk.reads, disk.writes]).toEqual([2, 0]);
  buffer.close();
  expect([disk.reads, disk.writes], 'a sparse page is read to be written').toEqual([3, 1]);
  expect(disk.words.subarray(0, PAGE_WORDS).filter(Boolean)).toEqual(tuple);
});

it('gives its memory to whole pages or to tuples as the load changes, and never takes more', () => {
  const [frames, random] = [40, new Random(1)];
  const buffer = new AmgBuffer(new Disk(2000), frames, 0.5);
  const run = (tuples) => {
    let mostBytes = 0;
    for (let done = 0; done < 12_000; done++) {
      const page = random.below(2000);
      for (let slot = 0; slot < tuples; slot++) buffer.write(page, slot, tuple);
      mostBytes = Math.max(mostBytes, buffer.usedBytes);
    }
    expect(mostBytes).toBeLessThanOrEqual(frames * BLOCK_BYTES);
    return buffer.tuner.pageShare;
  };
  expect(run(PAGE_TUPLES / 2)).toBeGreaterThan(0.9);
  expect(run(1)).toBeLessThan(0.1);
});

it('holds every buffer against the model, and saves I/O where a few tuples are hot', () => {
  const rows = rowsOf(recordsTrials({ ...RECORDS_SETUP, pages: 256, queries: 5000, scale: 0.02 }));
  const total = (workload, name) => rows[workload][name].pagesRead + rows[workload][name].pagesWritten;
  expect(total('R50-H100, hot tuples', 'amg-buffer')).toBeLessThan(0.8 * total('R50-H100, hot tuples', 'lru'));
  expect(total('R50-H20', 'amg-buffer')).toBeLessThan(total('R50-H20', 'mg-buffer'));
  expect(total('recorded postmark', 'lru')).toBeGreaterThan(0);
});
