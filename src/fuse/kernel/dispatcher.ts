// Takes a request to its handler. This is the one place that replies, and it does so exactly once.
import { performance } from 'node:perf_hooks';
import { ERRNO } from '../errno.js';
import type { Histogram } from '../meter.js';
import type { MountOptions } from '../settings.js';
import type { Volume } from '../volume.js';
import { attributeHandlers } from './attribute-handlers.js';
import type { Channel } from './channel.js';
import { dataHandlers } from './data-handlers.js';
import { Exchange, IN, OUT } from './exchange.js';
import { FsyncForecast } from './fsync-forecast.js';
import type { Handler } from './handler.js';
import { nameHandlers } from './name-handlers.js';
import { sessionHandlers } from './session-handlers.js';
import { InHeader, InvalidateInodeOut, NOTIFY_INVALIDATE_INODE, Opcode, OutHeader } from './wire.js';

interface Route {
  readonly name: string;
  readonly leastBytes: number;
  readonly silent: boolean;
  readonly handle: Handler['handle'];
  readonly histogram: Histogram;
}

type Sender = Pick<Channel, 'send' | 'sendInBackground'>;

export class Dispatcher {
  readonly exchange = new Exchange();
  /** How many requests wait for the event loop. */
  deferred = 0;
  #lastDeferred = Promise.resolve();
  readonly #volume: Volume;
  readonly #sender: Sender;
  readonly #traces: boolean;
  readonly #forecast = new FsyncForecast();
  /** How long a commit went on after the write that started it was answered. It counts towards the fsync. */
  #owedMs = 0;
  #hasReplied = false;
  /** By opcode. */
  readonly #routes: Route[] = [];

  constructor(volume: Volume, options: MountOptions, sender: Sender) {
    this.#volume = volume;
    this.#sender = sender;
    this.#traces = volume.log.isLevelEnabled('trace');
    const groups = [
      sessionHandlers(volume, options),
      nameHandlers(volume),
      attributeHandlers(volume),
      dataHandlers(volume),
    ];
    for (const [name, { takes, silent = false, handle }] of groups.flatMap((group) => Object.entries(group))) {
      const leastBytes = IN + (takes?.byteLength ?? 0);
      const histogram = volume.meter.histogram(name);
      this.#routes[Opcode[name as keyof typeof Opcode]] = { name, leastBytes, silent, handle, histogram };
    }
  }

  /** Answers the request of this length that lies in the exchange. Returns the time when it was done. */
  dispatch(length: number): number {
    const startMs = performance.now();
    if (length < IN) return startMs;
    const opcode = InHeader.opcode.read(this.exchange.request);
    const route = this.#routes[opcode];
    // Before an fsync, what counts is how soon the device starts.
    const commitsNow = this.#forecast.follows(opcode);
    this.exchange.replyEarly = commitsNow ? undefined : this.#reply;
    this.#hasReplied = false;
    // ENOSYS makes the kernel stop asking. That is how open, opendir and flush come to cost nothing, and how create
    // becomes mknod, which no release follows.
    const result = route === undefined ? -ERRNO.ENOSYS : this.#run(route, length);
    if (this.exchange.needsPagesFrom !== undefined) {
      this.#defer(length, this.exchange.needsPagesFrom);
      return startMs;
    }
    let repliedMs: number | undefined;
    if (commitsNow && result > 0) repliedMs = this.#replyWhileCommitting(result);
    if (!this.#hasReplied && !route?.silent) this.#reply(result);
    if (this.#traces) this.#trace(route, result);
    const endMs = performance.now();
    repliedMs ??= endMs;
    const owedMs = opcode === Opcode.fsync ? this.#owedMs : 0;
    if (route !== undefined) this.#volume.meter.record(route.histogram, owedMs + repliedMs - startMs);
    this.#owedMs = endMs - repliedMs;
    return endMs;
  }

  #run(route: Route, length: number): number {
    const { exchange } = this;
    if (length < route.leastBytes) return -ERRNO.EINVAL;
    exchange.length = length;
    try {
      return route.handle(exchange);
    } catch (error) {
      return -this.#volume.errnoOf(error, route.name, { inode: InHeader.node.read(exchange.request) });
    }
  }

  readonly #reply = (result: number): void => {
    this.#hasReplied = true;
    const { request, reply, staleInode } = this.exchange;
    if (staleInode !== 0) this.#sender.send(invalidation(staleInode));
    this.exchange.staleInode = 0;
    const length = OUT + Math.max(result, 0);
    OutHeader.length.write(reply, 0, length);
    OutHeader.error.write(reply, 0, Math.min(result, 0));
    OutHeader.uniqueLow.write(reply, 0, InHeader.uniqueLow.read(request));
    OutHeader.uniqueHigh.write(reply, 0, InHeader.uniqueHigh.read(request));
    this.#sender.send(reply, length);
  };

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

  /** Dropping dirty pages writes them back, through this dispatcher. One at a time, so that no thread pool fills up. */
  #defer(length: number, offset: number): void {
    const { exchange } = this;
    const request = Buffer.from(exchange.request.subarray(0, length));
    const notice = invalidation(exchange.node, offset);
    exchange.needsPagesFrom = undefined;
    this.deferred++;
    this.#lastDeferred = this.#lastDeferred.then(async () => {
      await this.#sender.sendInBackground(notice);
      this.deferred--;
      exchange.hasPages = true;
      this.dispatch(request.copy(exchange.request));
      exchange.hasPages = false;
    });
  }

  #trace(route: Route | undefined, result: number): void {
    const { request } = this.exchange;
    const operation = route?.name ?? `opcode ${InHeader.opcode.read(request)}`;
    this.#volume.log.trace(
      { inode: InHeader.node.read(request), caller: InHeader.pid.read(request), result },
      operation,
    );
  }
}

/** Has the kernel drop an inode's attributes, and its pages from `offset` on. Only dropping pages can block. */
function invalidation(inode: number, offset = -1): Buffer {
  const notice = Buffer.alloc(OUT + InvalidateInodeOut.byteLength);
  OutHeader.length.write(notice, 0, notice.length);
  OutHeader.error.write(notice, 0, NOTIFY_INVALIDATE_INODE);
  InvalidateInodeOut.node.write(notice, OUT, inode);
  InvalidateInodeOut.offset.write(notice, OUT, offset);
  return notice;
}
