import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PostedSync } from '../../src/zns/posted-sync.js';

test('the kernel syncs a file by itself, again and again, and says when it is done', async ({ skip }) => {
  const sync = PostedSync.create();
  skip(sync === undefined, 'this kernel has no asynchronous I/O');
  const folder = fs.mkdtempSync(join(tmpdir(), 'varve-'));
  const file = fs.openSync(join(folder, 'file'), 'w');
  onTestFinished(() => {
    sync.close();
    fs.closeSync(file);
    fs.rmSync(folder, { recursive: true });
  });
  for (let round = 0; round < 3; round++) {
    fs.writeSync(file, 'text');
    expect([sync.isDone, sync.post(file)]).toEqual([false, true]);
    if (round > 0) await expect.poll(() => sync.isDone, { timeout: 60_000 }).toBe(true);
    sync.wait();
  }
  expect(sync.post(sync.signal)).toBe(false);
});
