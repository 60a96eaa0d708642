// A checkpoint that is too large for one step. Its bytes are parts, each after its length: the state when it began,
// then slices of the group table as it was then. Its frames lie among the runs that follow, and take no sequence
// number but for the last. It counts for nothing until the anchor points to it.
import { ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import { u32 } from '../base/layout.js';
import { CHECKPOINT_COPIES, Frame, SPREAD } from './frame.js';
import { type JournalCursor, payloadOf } from './journal-cursor.js';

/** Bytes on their way to or from the frames. */
export class PartQueue {
  readonly #bytes = new ByteWriter();
  #start = 0;

  get length(): number {
    return this.#bytes.length - this.#start;
  }

  /** `encode` writes one part. */
  addPart(encode: (out: ByteWriter) => void): void {
    const out = this.#compacted().u32(0);
    const start = out.length;
    encode(out);
    u32.write(out.buffer, start - u32.bytes, out.length - start);
  }

  addBytes(bytes: Buffer): void {
    this.#compacted().bytes(bytes);
  }

  /** This and the next return views that are valid until more is added. */
  takeBytes(count: number): Buffer {
    return this.#bytes.buffer.subarray(this.#start, (this.#start += Math.min(count, this.length)));
  }

  /** Undefined until all of it has come. */
  takePart(): Buffer | undefined {
    const end = this.length < u32.bytes ? Infinity : u32.bytes + u32.read(this.#bytes.buffer, this.#start);
    return end > this.length ? undefined : this.takeBytes(end).subarray(u32.bytes);
  }

  #compacted(): ByteWriter {
    const bytes = this.#bytes;
    if (this.#start < this.length) return bytes;
    bytes.length = bytes.buffer.copy(bytes.buffer, 0, this.#start, bytes.length);
    this.#start = 0;
    return bytes;
  }
}

export function isSpread(frame: Buffer): boolean {
  return Frame.copies.read(frame) === (SPREAD | CHECKPOINT_COPIES);
}

export function isLastOfSpread(frame: Buffer): boolean {
  return Frame.count.read(frame) > 0;
}

function isSpreadNumber(frame: Buffer | undefined, index: number): boolean {
  return frame !== undefined && isSpread(frame) && Frame.index.read(frame) === index;
}

export interface SpreadContents {
  readonly firstPart: Buffer;
  readonly deviceBytes: number;
  /** The number that its last frame took. */
  readonly sequence: number;
  readonly mendedBlocks: number[];
}

/**
 * Reads the one that starts at the cursor, and hands on its slices as they come. It passes over whatever lies between
 * its frames, so a damaged run there costs only the runs.
 */
export function readSpread(cursor: JournalCursor, onSlice: (slice: Buffer) => void): SpreadContents {
  const start = cursor.address;
  const queue = new PartQueue();
  const mendedBlocks: number[] = [];
  let firstPart: Buffer | undefined;
  /** The block before the cursor, if it was no frame. */
  let unread: number | undefined;
  for (let index = 0; cursor.blocksFrom(cursor.address) > 0 || cursor.peek();) {
    const { address } = cursor;
    const frame = cursor.next();
    if (frame === undefined || !isSpread(frame)) {
      unread = frame === undefined ? address : undefined;
      continue;
    }
    if (Frame.index.read(frame) !== index++) break;
    const [isLast, sequence] = [isLastOfSpread(frame), Frame.sequence.read(frame)];
    queue.addBytes(payloadOf(frame));
    // Frames come in pairs, so one whose twin does not follow has lost it.
    const isSecond = unread !== undefined && !isSpreadNumber(cursor.peek(), index - 1);
    const twinAddress = isSecond ? unread : cursor.address;
    if ((isSecond || cursor.next() === undefined) && twinAddress !== undefined) mendedBlocks.push(twinAddress);
    unread = undefined;
    for (let part; (part = queue.takePart());) {
      if (firstPart === undefined) firstPart = Buffer.from(part);
      else onSlice(part);
    }
    if (!isLast) continue;
    verify(firstPart && queue.length === 0, 'a checkpoint is cut short');
    return { firstPart, deviceBytes: index * CHECKPOINT_COPIES * frame.length, sequence, mendedBlocks };
  }
  throw new Damage(`the checkpoint at block ${start} is damaged`);
}
