// Takes a request to its handler. This is the one place that replies, and it does so exactly once.
import { performance } from 'node:perf_hooks';
import { ERRNO } from '../errno.js';
import type { Histogram } from '../meter.js';
import type { MountOptions } from '../settings.js';
import type { Volume } from '../volume.js';
import { attributeHandlers } from './attribute-handlers.js';
import type { Channel } from './channel.js';
import { dataHandlers } from './data-handlers.js';
import { Exchange, IN, OUT, type Pages } from './exchange.js';
import { FsyncForecast } from './fsync-forecast.js';
import type { Handler } from './handler.js';
import { ioctlHandlers } from './ioctl-handlers.js';
import { nameHandlers } from './name-handlers.js';
import { openHandlers } from './open-handlers.js';
import { PageCache } from './page-cache.js';
import { ParkedReads } from './parked-reads.js';
import { sessionHandlers } from './session-handlers.js';
import { SetIdRules } from './set-id.js';
import { SharedCommits } from './shared-commits.js';
import { invalidation, Waits } from './waits.js';
import { InHeader, Opcode, OutHeader } from './wire.js';

/** If held replies fill the kernel's whole queue, a read that has locked one of their pages can never be sent. */
const MOST_HELD_MS = 10_000;

/** What requests change, for the options `sync` and `dirsync`. The kernel syncs writes itself. */
const CHANGES: { readonly [Name in keyof typeof Opcode]?: 'name' | 'inode' } = {
  ...{ mknod: 'name', mkdir: 'name', symlink: 'name', link: 'name', unlink: 'name', rmdir: 'name' },
  ...{ rename: 'name', rename2: 'name', setattr: 'inode', setxattr: 'inode', removexattr: 'inode' },
  ...{ fallocate: 'inode', copy_file_range: 'inode' },
};

interface Route {
  readonly name: string;
  readonly leastBytes: number;
  readonly silent: boolean;
  readonly changes: 'name' | 'inode' | undefined;
  readonly handle: Handler['handle'];
  readonly histogram: Histogram;
}

type Sender = Pick<Channel, 'send' | 'sendInBackground' | 'wait'>;

export class Dispatcher {
  readonly exchange: Exchange;
  readonly waits: Waits;
  readonly commits: SharedCommits;
  readonly parkedReads: ParkedReads;
  readonly #volume: Volume;
  readonly #sender: Sender;
  readonly #traces: boolean;
  readonly #forecast = new FsyncForecast();
  /** How long a commit went on after the write that started it was answered. It counts towards the fsync. */
  #owedMs = 0;
  #hasReplied = false;
  /** By opcode. */
  readonly #routes: Route[] = [];

  constructor(volume: Volume, options: MountOptions, sender: Sender, exchange = new Exchange(options.allowOther)) {
    this.exchange = exchange;
    this.waits = new Waits(sender);
    this.commits = new SharedCommits(volume, () => sender.wait(0));
    this.parkedReads = new ParkedReads(() => sender.wait(0));
    this.#volume = volume;
    this.#sender = sender;
    this.#traces = volume.log.isLevelEnabled('trace');
    volume.filesystem.onRecounted((inode) => sender.send(invalidation({ inode })));
    const memory = {
      pageCache: new PageCache(),
      parkedReads: this.parkedReads,
      refusedGrowth: new Set<number>(),
      writers: new Map<number, number>(),
      setId: new SetIdRules(volume.filesystem),
    };
    const groups = [
      sessionHandlers(volume),
      nameHandlers(volume, memory),
      attributeHandlers(volume, memory),
      dataHandlers(volume, memory),
      openHandlers(volume, memory),
      ioctlHandlers(volume, memory),
    ];
    for (const [name, { takes, silent = false, handle }] of groups.flatMap((group) => Object.entries(group))) {
      const leastBytes = IN + (takes?.byteLength ?? 0);
      const histogram = volume.meter.histogram(name);
      const key = name as keyof typeof Opcode;
      this.#routes[Opcode[key]] = { name, leastBytes, silent, changes: CHANGES[key], handle, histogram };
    }
  }

  /** Whether something that was put off goes on as soon as the kernel's queue is empty. */
  get hasBacklog(): boolean {
    return this.waits.isBehindQueue || this.parkedReads.isReady || this.commits.isReady;
  }

  /** Lets what has been overtaken often enough go on. */
  servedRequest(): void {
    this.waits.servedRequest();
    this.parkedReads.servedRequest();
    this.commits.servedRequest();
  }

  foundQueueEmpty(): void {
    this.waits.foundQueueEmpty();
    this.parkedReads.advance();
    this.commits.advance();
  }

  /** Takes on the request of this length that lies in the exchange. Returns the time when it was done or put off. */
  dispatch(length: number, tries = 0, startMs = performance.now()): number {
    if (length < IN) return startMs;
    const opcode = InHeader.opcode.read(this.exchange.request);
    const route = this.#routes[opcode];
    // Before an fsync, what counts is how soon the device starts.
    const commitsNow = this.#forecast.follows(opcode) && this.commits.isAlone;
    this.exchange.replyEarly = commitsNow ? undefined : this.#reply;
    this.exchange.tries = tries;
    this.#hasReplied = this.exchange.needsCommit = false;
    // ENOSYS makes the kernel stop asking. That is how flush comes to cost nothing, and how create
    // becomes mknod, which no release follows.
    const result = route === undefined ? -ERRNO.ENOSYS : this.#run(route, length);
    if (result === -ERRNO.ENOSPC && !this.#hasReplied) this.exchange.awaitDeletions(this.#volume.filesystem);
    if (this.#putsOff(length, startMs)) return performance.now();
    if (this.exchange.needsCommit && result >= 0) {
      this.#replyOnceCommitted(route!, result, startMs - this.#owedMs);
      this.#owedMs = 0;
      return performance.now();
    }
    let repliedMs: number | undefined;
    if (commitsNow && result > 0) repliedMs = this.#replyWhileCommitting(result);
    if (!this.#hasReplied && !route?.silent) this.#reply(result);
    if (this.exchange.refusedPages !== undefined) this.waits.untilDropped([this.exchange.refusedPages], () => {});
    this.exchange.refusedPages = undefined;
    if (this.#traces) this.#trace(this.exchange.request, route, result);
    const endMs = performance.now();
    repliedMs ??= endMs;
    if (route !== undefined) this.#volume.meter.record(route.histogram, repliedMs - startMs);
    this.#owedMs = endMs - repliedMs;
    if (opcode !== Opcode.write || commitsNow) return endMs;
    this.#volume.store.payAhead();
    return performance.now();
  }

  #run(route: Route, length: number): number {
    const { exchange } = this;
    if (length < route.leastBytes) return -ERRNO.EINVAL;
    exchange.length = length;
    try {
      const result = route.handle(exchange);
      if (route.changes !== undefined && result >= 0) this.#volume.commitIfAsked(route.changes);
      return result;
    } catch (error) {
      return -this.#volume.errnoOf(error, route.name, { inode: InHeader.node.read(exchange.request) });
    }
  }

  readonly #reply = (result: number): void => {
    const { reply, stalePages } = this.exchange;
    const length = this.#finishReply(result);
    if (stalePages.length === 0) this.#sender.send(reply, length);
    else this.#sendOnceDropped(Buffer.from(reply.subarray(0, length)), stalePages.splice(0));
  };

  /** Returns its length. */
  #finishReply(result: number): number {
    this.#hasReplied = true;
    const { request, reply, staleInode } = this.exchange;
    if (staleInode !== 0) this.#sender.send(invalidation({ inode: staleInode }));
    this.exchange.staleInode = 0;
    const length = OUT + Math.max(result, 0);
    OutHeader.length.write(reply, 0, length);
    OutHeader.error.write(reply, 0, Math.min(result, 0));
    OutHeader.uniqueLow.write(reply, 0, InHeader.uniqueLow.read(request));
    OutHeader.uniqueHigh.write(reply, 0, InHeader.uniqueHigh.read(request));
    return length;
  }

  #replyOnceCommitted(route: Route, result: number, startMs: number): void {
    const { exchange } = this;
    let reply = Buffer.from(exchange.reply.subarray(0, this.#finishReply(result)));
    const ranges = exchange.stalePages.splice(0);
    const traced = this.#traces && Buffer.from(exchange.request.subarray(0, IN));
    this.commits.join((error) => {
      if (error !== 0) {
        reply = reply.subarray(0, OUT);
        OutHeader.length.write(reply, 0, OUT);
        OutHeader.error.write(reply, 0, error);
      }
      if (ranges.length === 0) this.#sender.send(reply);
      else this.#sendOnceDropped(reply, ranges);
      route.histogram.record(performance.now() - startMs);
      if (traced) this.#trace(traced, route, error || result);
    });
  }

  /** Returns when it replied, if it did. A failure sticks, and the fsync reports it. */
  #replyWhileCommitting(result: number): number | undefined {
    let repliedMs: number | undefined;
    try {
      this.#volume.store.commit(() => {
        this.#reply(result);
        repliedMs = performance.now();
      });
    } catch (error) {
      this.#volume.errnoOf(error, 'write', { inode: this.exchange.node });
    }
    return repliedMs;
  }

  /** True if the handler has asked for that. */
  #putsOff(length: number, startMs: number): boolean {
    const { exchange, waits } = this;
    const { needsPagesFrom: offset, needsFiles, isFetching, tries } = exchange;
    if (offset === undefined && !needsFiles && !exchange.triesAgain && !isFetching) return false;
    exchange.needsPagesFrom = exchange.needsFiles = undefined;
    exchange.triesAgain = exchange.isFetching = false;
    exchange.stalePages.length = 0;
    const request = Buffer.from(exchange.request.subarray(0, length));
    const resume = (): void => void this.dispatch(request.copy(exchange.request), tries + 1, startMs);
    if (isFetching) this.parkedReads.park(resume);
    else if (needsFiles)
      waits.untilDropped(
        needsFiles.map((inode) => ({ inode, offset: 0 })),
        resume,
      );
    else if (offset === undefined) waits.behindQueue(resume);
    else waits.untilDropped([{ inode: exchange.node, offset }], resume);
    return true;
  }

  #sendOnceDropped(reply: Buffer, ranges: Pages[]): void {
    let timer: NodeJS.Timeout | undefined;
    const send = (): void => {
      if (timer !== undefined) this.#sender.send(reply);
      clearTimeout(timer);
      timer = undefined;
    };
    timer = setTimeout(send, MOST_HELD_MS);
    this.waits.untilDropped(ranges, send);
  }

  #trace(request: Buffer, route: Route | undefined, result: number): void {
    const operation = route?.name ?? `opcode ${InHeader.opcode.read(request)}`;
    this.#volume.log.trace(
      { inode: InHeader.node.read(request), caller: InHeader.pid.read(request), result },
      operation,
    );
  }
}
