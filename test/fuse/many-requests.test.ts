// Many requests at once: fsyncs that share a commit, a flush that is out while others are served, and parked reads.
import { constants } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { MIB } from '../../src/base/size.js';
import { checkVolume } from '../../src/fs/check/check.js';
import { Filesystem, ROOT } from '../../src/fs/filesystem.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { OUT } from '../../src/fuse/kernel/exchange.js';
import { MOST_OVERTAKING_REQUESTS, READS_PER_TRIAL } from '../../src/fuse/kernel/parked-reads.js';
import { MOST_GATHERED_REQUESTS } from '../../src/fuse/kernel/shared-commits.js';
import { IoIn, MkdirIn, Opcode, OutHeader } from '../../src/fuse/kernel/wire.js';
import { Store } from '../../src/store/store.js';
import { bodyOf, serve } from './serve.js';

const BLOCK = 4096;
const SYNCHRONOUS = constants.O_DIRECT | constants.O_DSYNC;
const errorsOf = (requests) => requests.map((replies) => replies.map((reply) => OutHeader.error.read(reply)));

function served(random = new Random(1)) {
  const all = serve(random);
  const { device, dispatcher, kernel, volume } = all;
  const { number: file } = volume.filesystem.create(ROOT, Buffer.from('file'), 0o644, { uid: 0, gid: 0 });
  const post = (...request) => {
    const replies = all.post(...request);
    dispatcher.servedRequest();
    return replies;
  };
  const write = (block, { data = random.bytes(BLOCK), openFlags = 0 } = {}) =>
    post(
      Opcode.write,
      file,
      Buffer.concat([bodyOf(IoIn, { offset: block * BLOCK, size: data.length, openFlags }), data]),
    );
  const read = (block) => post(Opcode.read, file, bodyOf(IoIn, { offset: block * BLOCK, size: BLOCK }));
  const fsync = () => post(Opcode.fsync, file);
  /** A commit that keeps another request waiting has the next ones posted. */
  const beCrowded = () => {
    kernel.hasRequest = true;
    write(0, { openFlags: SYNCHRONOUS });
    dispatcher.foundQueueEmpty();
  };
  const endFlush = () => {
    dispatcher.commits.flush.isDone = true;
    dispatcher.foundQueueEmpty();
  };
  const failFlushes = () => (device.onCommand = (command) => (command === 'flush' ? 'fail' : undefined));
  return { ...all, file, post, write, read, fsync, beCrowded, endFlush, failFlushes };
}

describe('commits', () => {
  test.each([0, -ERRNO.EIO])(
    'fsyncs and synchronous writes that are queued together share one, and its result %i',
    (error) => {
      const { device, dispatcher, failFlushes, fsync, write } = served();
      const flushes = device.counts.flush;
      const requests = [0, 1, 2, 3].flatMap((block) => [write(block, { openFlags: SYNCHRONOUS }), fsync()]);
      expect(requests.flat()).toEqual([]);
      if (error) failFlushes();
      dispatcher.foundQueueEmpty();
      expect([errorsOf(requests), device.counts.flush]).toEqual([requests.map(() => [error]), flushes + 1]);
    },
  );

  test('a queue that is never empty puts one off only so long', () => {
    const { fsync, post } = served();
    const replies = fsync();
    for (let others = 0; others < MOST_GATHERED_REQUESTS; others++) post(Opcode.getattr, ROOT);
    expect(errorsOf([replies])).toEqual([[0]]);
  });

  test('while a flush is out, others are served, and an fsync that arrives waits for the next', () => {
    const { beCrowded, device, dispatcher, endFlush, fsync, read, write } = served();
    beCrowded();
    const flushes = device.counts.flush;
    const first = write(1, { openFlags: SYNCHRONOUS });
    dispatcher.foundQueueEmpty();
    const requests = [first, read(0), write(2), fsync()];
    expect([errorsOf(requests), device.counts.flush]).toEqual([[[], [0], [0], []], flushes]);
    endFlush();
    dispatcher.foundQueueEmpty();
    expect(errorsOf(requests)).toEqual([[0], [0], [0], []]);
    endFlush();
    expect([errorsOf(requests), device.counts.flush]).toEqual([[[0], [0], [0], [0]], flushes + 2]);
  });

  test('a posted flush that fails fails its own requests, and the later ones', () => {
    const { beCrowded, dispatcher, failFlushes, fsync, volume, write } = served();
    beCrowded();
    const first = write(1, { openFlags: SYNCHRONOUS });
    dispatcher.foundQueueEmpty();
    const second = fsync();
    failFlushes();
    dispatcher.commits.finish();
    expect([errorsOf([first, second]), volume.store.writable]).toEqual([[[-ERRNO.EIO], [-ERRNO.EIO]], false]);
  });

  test('any other commit waits for a flush that is out, even with nothing new to write', () => {
    const { beCrowded, device, dispatcher, fsync, post, volume } = served();
    beCrowded();
    post(Opcode.mkdir, ROOT, Buffer.concat([bodyOf(MkdirIn, {}), Buffer.from('made\0')]));
    fsync();
    dispatcher.foundQueueEmpty();
    volume.filesystem.fsync();
    device.loseUnflushed();
    expect(reopen(device).lookup(ROOT, Buffer.from('made'))).toBeDefined();
  });

  test.each([1, 2])('what was answered survives a power cut, however late flushes end (seed %i)', (seed) => {
    const random = new Random(seed);
    const { device, dispatcher, file, fsync, kernel, volume, write } = served(random);
    const blocks = Math.floor(0.8 * volume.filesystem.statfs().freeBlocks);
    const [written, promised] = [new Uint32Array(blocks), new Uint32Array(blocks)];
    const noise = random.bytes(MIB);
    const contentsOf = (block, version) => {
      const data = Buffer.from(noise.subarray((block * 7919 + version * 104729) % (MIB - BLOCK)).subarray(0, BLOCK));
      data.writeUInt32LE(version);
      return data;
    };
    const change = (block, openFlags = 0) => write(block, { data: contentsOf(block, ++written[block]), openFlags });
    for (let block = 0; block < blocks; block++) change(block);
    let [waiting, cutsInFlight] = [[], 0];
    for (let round = 1; round <= 6000; round++) {
      const [choice, block] = [random.below(10), random.below(blocks)];
      kernel.hasRequest = random.chance(0.5);
      if (choice < 5) change(block);
      else if (choice < 7) {
        const replies = choice === 5 ? change(block, SYNCHRONOUS) : fsync();
        waiting.push({ replies, versions: written.slice() });
      } else if (choice === 7 && dispatcher.commits.flush) dispatcher.commits.flush.isDone = true;
      else if (choice === 8) volume.step();
      else dispatcher.foundQueueEmpty();
      for (const { replies, versions } of waiting.filter(({ replies }) => replies.length > 0)) {
        expect(errorsOf([replies])).toEqual([[0]]);
        promised.set(versions);
      }
      waiting = waiting.filter(({ replies }) => replies.length === 0);
      if (round % 400 !== 0) continue;

      if (dispatcher.commits.flush?.isDone === false) cutsInFlight++;
      const cut = device.clone();
      cut.powerCut(random);
      expect(checkVolume(cut.clone(), { now: () => 0 }).problems).toEqual([]);
      const found = Buffer.alloc(blocks * BLOCK);
      reopen(cut).read(file, 0, found);
      promised.forEach((least, block) => {
        const data = found.subarray(block * BLOCK, (block + 1) * BLOCK);
        const isKept = data.readUInt32LE() >= least && data.equals(contentsOf(block, data.readUInt32LE()));
        if (least > 0 && !isKept) expect.fail(`round ${round}: block ${block} lost version ${least}`);
      });
    }
    expect(cutsInFlight).toBeGreaterThan(0);
    expect(volume.store.stats().writes.gcBytes).toBeGreaterThan(0);
  });
});

function reopen(device) {
  return new Filesystem(Store.open(device, { now: () => 0 }), { now: () => 0 });
}

describe('reads that wait for the device', () => {
  function cold({ hasRequest = true, slowReads = 2 } = {}) {
    const all = served();
    const fetched = [];
    all.write(0, { data: new Random(2).bytes(16 * BLOCK) });
    all.volume.filesystem.fsync();
    all.device.prefetch = (address) => fetched.push(address);
    all.kernel.hasRequest = hasRequest;
    for (let read = 0; read < slowReads; read++) all.dispatcher.parkedReads.timed(BLOCK, 1);
    return { ...all, fetched };
  }

  test('are all fetched before the first is waited for, and answered in order', () => {
    const { dispatcher, fetched, file, read, volume } = cold();
    const requests = [9, 3, 5].map(read);
    const [{ address }] = volume.store.extents(file, 0, 1);
    expect([fetched, requests.flat()]).toEqual([[address + 9, address + 3, address + 5], []]);
    dispatcher.foundQueueEmpty();
    expect(errorsOf(requests)).toEqual([[0], [], []]);
  });

  test('give what the block holds when they are answered, though its zone has been reset', () => {
    const { dispatcher, read, volume, write } = cold();
    const replies = read(3);
    const data = Buffer.alloc(BLOCK, 'new');
    write(3, { data });
    for (const collect = volume.store.collect(); !collect().done;);
    dispatcher.foundQueueEmpty();
    expect(replies.map((reply) => reply.subarray(OUT).equals(data))).toEqual([true]);
  });

  test('are answered on a queue that is never empty, and stop being parked', () => {
    const { dispatcher, kernel, read } = cold();
    kernel.hasRequest = false;
    const requests = Array.from({ length: READS_PER_TRIAL }, () => read(1));
    expect(requests.filter((replies) => replies.length === 0).length).toBeLessThanOrEqual(MOST_OVERTAKING_REQUESTS);
    while (dispatcher.hasBacklog) dispatcher.foundQueueEmpty();
    expect(errorsOf([...requests, read(1)])).toEqual(Array(READS_PER_TRIAL + 1).fill([0]));
  });

  test.each([{ hasRequest: false }, { slowReads: 1 }])('are not parked with %o', (options) => {
    const { fetched, read } = cold(options);
    expect([errorsOf([read(1)]), fetched]).toEqual([[[0]], []]);
  });
});
