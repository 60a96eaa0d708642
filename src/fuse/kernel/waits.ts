// Requests that cannot be finished at once. Others are served meanwhile, since what these wait for may need that.
import type { Channel } from './channel.js';
import type { Pages } from './exchange.js';
import { InvalidateInodeOut, NOTIFY_INVALIDATE_INODE, OutHeader } from './wire.js';

/** The kernel lets eight requests overtake a FORGET. */
const OVERTAKING_REQUESTS = 16;

export class Waits {
  /** How many wait for the event loop. */
  notices = 0;
  #lastNotice = Promise.resolve();
  #requests = 0;
  readonly #behindQueue: { dueAt: number; resume: () => void }[] = [];
  readonly #channel: Pick<Channel, 'sendInBackground'>;

  constructor(channel: Pick<Channel, 'sendInBackground'>) {
    this.#channel = channel;
  }

  get isBehindQueue(): boolean {
    return this.#behindQueue.length > 0;
  }

  /** Dropping dirty pages writes them back, through the dispatcher. One at a time, so that no thread pool fills up. */
  untilDropped(ranges: readonly Pages[], resume: () => void): void {
    this.notices++;
    this.#lastNotice = this.#lastNotice.then(async () => {
      for (const pages of ranges) await this.#channel.sendInBackground(invalidation(pages));
      this.notices--;
      resume();
    });
  }

  /** Until every FORGET that the kernel has queued by now has been read. */
  behindQueue(resume: () => void): void {
    this.#behindQueue.push({ dueAt: this.#requests + OVERTAKING_REQUESTS, resume });
  }

  servedRequest(): void {
    this.#requests++;
    while (this.isBehindQueue && this.#behindQueue[0]!.dueAt <= this.#requests) this.#behindQueue.shift()!.resume();
  }

  foundQueueEmpty(): void {
    for (const { resume } of this.#behindQueue.splice(0)) resume();
  }
}

/** Has the kernel drop an inode's attributes, and its pages if there is an offset. Only dropping pages can block. */
export function invalidation({ inode, offset = -1, length = 0 }: Pick<Pages, 'inode'> & Partial<Pages>): Buffer {
  const notice = Buffer.alloc(OutHeader.byteLength + InvalidateInodeOut.byteLength);
  OutHeader.length.write(notice, 0, notice.length);
  OutHeader.error.write(notice, 0, NOTIFY_INVALIDATE_INODE);
  InvalidateInodeOut.node.write(notice, OutHeader.byteLength, inode);
  InvalidateInodeOut.offset.write(notice, OutHeader.byteLength, offset);
  InvalidateInodeOut.length.write(notice, OutHeader.byteLength, length);
  return notice;
}
