// The kernel's side of a busy mount. It keeps reads, fsyncs and synchronous writes waiting in the real dispatcher while
// the workload goes on, and the seed says when each flush and each read ends. Only a reply makes anything durable.
import assert from 'node:assert/strict';
import { constants } from 'node:fs';
import { Refusal } from '../../src/base/errors.js';
import type { Random } from '../../src/base/random.js';
import { DEFAULT_OPTIONS } from '../../src/cli/mount/options.js';
import { ERRNO } from '../../src/fuse/errno.js';
import { Dispatcher } from '../../src/fuse/kernel/dispatcher.js';
import { Exchange, IN, OUT } from '../../src/fuse/kernel/exchange.js';
import { InHeader, IoIn, Opcode, OutHeader } from '../../src/fuse/kernel/wire.js';
import { Meter } from '../../src/fuse/meter.js';
import { DeviceError } from '../../src/zns/device.js';
import { BLOCK, REGULAR, typeOf } from '../fs/model.js';
import type { Volume } from '../fs/volume.js';
import type { Workload } from '../fs/workload.js';

const SYNCHRONOUS = constants.O_DIRECT | constants.O_DSYNC;
/** Its buffers are too large to make anew for each mount. */
const EXCHANGE = new Exchange(false);
const WEIGHTS = { operate: 8, fsync: 2, write: 2, read: 4, collect: 1, endFlush: 1, runEmpty: 3 };

export const newQueueTally = () => ({
  /** Requests that were answered after one that came later. */
  lateSyncs: 0,
  lateReads: 0,
  /** Of those reads: a zone that they had been fetched from was reset meanwhile. */
  readsPastReset: 0,
  servedDuringFlush: 0,
  collectedDuringFlush: 0,
});

interface Request {
  readonly node: number;
  readonly kind: 'lateSyncs' | 'lateReads';
  readonly check: (body: Buffer) => void;
}

/** It serves one mount, and dies with it. */
export class RequestQueue {
  readonly #volume: Volume;
  readonly #fs: Volume['fs'];
  readonly #workload: Workload;
  readonly #random: Random;
  readonly #tally: ReturnType<typeof newQueueTally>;
  readonly #dispatcher: Dispatcher;
  readonly #choices: string[];
  readonly #waiting = new Map<number, Request>();
  /** The files of answered requests. The kernel holds a file for as long as one is out. */
  readonly #toForget: number[] = [];
  #lastSent = 0;
  #lastServed = 0;

  constructor(volume: Volume, workload: Workload, random: Random, tally: ReturnType<typeof newQueueTally>) {
    this.#volume = volume;
    this.#fs = volume.fs;
    this.#workload = workload;
    this.#random = random;
    this.#tally = tally;
    // Some queues hardly ever run empty, and some devices are slow.
    this.#choices = Object.entries(WEIGHTS).flatMap(([name, weight]) => Array(weight * random.pick([1, 3])).fill(name));
    const kernel = {
      send: (reply: Buffer, length = reply.length) => this.#receive(reply.subarray(0, length)),
      sendInBackground: () => assert.fail('no page is cached'),
      wait: () => random.chance(0.8),
    };
    this.#dispatcher = new Dispatcher(this.#asDriversSeeIt(), DEFAULT_OPTIONS, kernel, EXCHANGE);
    const { parkedReads } = this.#dispatcher;
    const timed = parkedReads.timed.bind(parkedReads);
    parkedReads.timed = (bytes) => timed(bytes, random.chance(0.8) ? 1 : 0);
    // The mount may have been busy before.
    for (let reads = random.below(6); reads > 0; reads--) parkedReads.timed(BLOCK, 0);
    this.fsync();
    this.runEmpty();
  }

  get isMounted(): boolean {
    return this.#fs === this.#volume.fs;
  }

  get hasFlushOut(): boolean {
    return this.isMounted && this.#dispatcher.commits.flush?.isDone === false;
  }

  get hasParkedReads(): boolean {
    return this.isMounted && this.#dispatcher.parkedReads.isReady;
  }

  step() {
    // What is served later is younger in the model, so no earlier fsync speaks for it.
    this.#volume.time++;
    for (const node of this.#toForget.splice(0)) this.#fs.forget(node);
    this[this.#random.pick(this.#choices)]();
  }

  /** Every request is answered in the end. */
  finish() {
    if (!this.isMounted) return;
    while (this.#dispatcher.hasBacklog) this.#dispatcher.foundQueueEmpty();
    this.#dispatcher.commits.finish();
    assert.equal(this.#waiting.size, 0, 'a request was never answered');
    if (this.#volume.store.writable) for (const node of this.#toForget.splice(0)) this.#fs.forget(node);
  }

  operate() {
    this.#workload.step();
    this.#lastServed = ++this.#lastSent;
    if (this.isMounted) this.#served();
  }

  fsync() {
    this.#send(Opcode.fsync, Buffer.alloc(16), this.#promise(1));
  }

  write() {
    const [node, offset] = this.#pickBlock() ?? [];
    if (node === undefined) return;
    const data = this.#workload.payload(node, offset, this.#random.pick([1, 1, 3]) * BLOCK);
    this.#send(Opcode.write, Buffer.concat([transfer(offset, data.length, SYNCHRONOUS), data]), this.#promise(node));
  }

  read() {
    const [node, offset] = this.#pickBlock() ?? [];
    if (node === undefined) return;
    const { device, store } = this.#volume;
    const { model } = this.#workload;
    const size = this.#random.pick([1, 1, 4]) * BLOCK;
    const asked = model.nodes.get(node);
    const fetched: (() => boolean)[] = [];
    device.prefetch = (address) => {
      const segment = store.engine.log.zones.at(address);
      const { generation } = segment;
      fetched.push(() => segment.generation !== generation);
    };
    const check = (body: Buffer) => {
      const isRight = [model.nodes.get(node), asked].some((file) => body.equals(model.read(node, offset, size, file)));
      assert(isRight, `a read of inode ${node} at ${offset} gave wrong bytes`);
      if (fetched.some((wasReset) => wasReset())) this.#tally.readsPastReset++;
    };
    this.#send(Opcode.read, transfer(offset, size), { node, kind: 'lateReads', check });
    device.prefetch = undefined;
  }

  collect() {
    const { store } = this.#volume;
    if (this.hasFlushOut) this.#tally.collectedDuringFlush++;
    const step = store.collect();
    for (let steps = this.#random.pick([1, 4, 12]); steps > 0 && !step().done;) steps--;
  }

  /** Otherwise a flush takes effect only when something waits for it. */
  endFlush() {
    try {
      this.#volume.device.awaitFlush();
    } catch (error) {
      // The device keeps the failure for the store to find.
      if (!(error instanceof DeviceError)) throw error;
    }
  }

  runEmpty() {
    this.#dispatcher.foundQueueEmpty();
  }

  #promise(node: number): Request {
    const { time } = this.#volume;
    return { node, kind: 'lateSyncs', check: () => this.#workload.model.makeDurable(time) };
  }

  #send(opcode: number, body: Buffer, request: Request) {
    const bytes = this.#dispatcher.exchange.request.fill(0, 0, IN);
    InHeader.opcode.write(bytes, 0, opcode);
    InHeader.node.write(bytes, 0, request.node);
    InHeader.uniqueLow.write(bytes, 0, ++this.#lastSent);
    this.#waiting.set(this.#lastSent, request);
    this.#fs.retain(request.node);
    this.#dispatcher.dispatch(IN + body.copy(bytes, IN));
    this.#served();
  }

  #served() {
    if (this.hasFlushOut) this.#tally.servedDuringFlush++;
    this.#dispatcher.servedRequest();
  }

  #receive(reply: Buffer) {
    const [unique, error] = [OutHeader.uniqueLow.read(reply), OutHeader.error.read(reply)];
    // A notice, which belongs to no request.
    if (unique === 0) return;
    const request = this.#waiting.get(unique);
    assert(request && this.#waiting.delete(unique), 'a request is answered once');
    this.#toForget.push(request.node);
    if (unique < this.#lastServed) this.#tally[request.kind]++;
    this.#lastServed = Math.max(this.#lastServed, unique);
    // After a failure, memory may hold half an operation. Only what is called durable still counts.
    const hasFailed = !this.#volume.store.writable;
    if (error !== 0) assert(hasFailed || error === -ERRNO.ENOSPC, `a request failed with ${error}`);
    else if (!hasFailed || request.kind === 'lateSyncs') request.check(reply.subarray(OUT));
  }

  #pickBlock(): [node: number, offset: number] | undefined {
    const files = [...this.#workload.model.nodes].filter(
      ([, node]) => typeOf(node) === REGULAR && node.links > 0 && node.data.size > 0,
    );
    const [number, node] = this.#random.pick(files) ?? [];
    return node && [number, Math.min(this.#random.pick([...node.data.keys()]), 2 ** 32 - 4) * BLOCK];
  }

  /** The daemon's own volume would open the store anew, on the host's clock. */
  #asDriversSeeIt() {
    const { model } = this.#workload;
    const filesystem = this.#fs;
    return {
      filesystem,
      store: this.#volume.store,
      options: DEFAULT_OPTIONS,
      meter: new Meter(),
      log: { isLevelEnabled: () => false },
      write(node: number, offset: number, data: Buffer) {
        const written = filesystem.write(node, offset, data);
        model.write(node, offset, data.subarray(0, written));
        return written;
      },
      errnoOf(error: unknown) {
        if (error instanceof Refusal) return ERRNO[error.code];
        throw error;
      },
    };
  }
}

function transfer(offset: number, size: number, openFlags = 0): Buffer {
  const body = Buffer.alloc(IoIn.byteLength);
  IoIn.offset.write(body, 0, offset);
  IoIn.size.write(body, 0, size);
  IoIn.openFlags.write(body, 0, openFlags | constants.O_NOATIME);
  return body;
}
