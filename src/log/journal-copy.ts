// The journal's second copy: a chain of its own, in other zones, whose runs hold the journal's frames without their
// padding. Frames wait in memory until the committer has them written, so that a small commit stays one block.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { layout, u48 } from '../base/layout.js';
import { BLOCK_BYTES, MIB } from '../base/size.js';
import { COPY_CHAIN, Frame, type RunPointer } from './frame.js';
import { Journal, type JournalEnd } from './journal.js';
import type { Log } from './log.js';

/** Each run starts with this. Entries follow, each an address and sized bytes. */
export const CopyHeader = layout({
  /** The journal's runs below this number were flushed, and are all in the chain. */
  secured: u48,
});
/** The address of the entry that starts a checkpoint's copy. It repeats the anchor, for when both zones of that are lost. */
export const ANCHOR_ENTRY = 0;

const CHECKPOINT_BATCH_BYTES = MIB;

export class JournalCopy {
  readonly chain: Journal;
  readonly #waiting = new ByteWriter().bytes(Buffer.alloc(CopyHeader.byteLength));
  #secured = 0;

  constructor(log: Log, end: JournalEnd) {
    this.chain = new Journal(log, end, COPY_CHAIN);
  }

  get waitingBytes(): number {
    return this.#waiting.length - CopyHeader.byteLength;
  }

  add(address: number, frame: Buffer): void {
    this.#waiting.varint(address).sized(frame, 0, Frame.byteLength + Frame.payloadBytes.read(frame));
    if (Frame.copies.read(frame) > 1 && this.waitingBytes >= CHECKPOINT_BATCH_BYTES) this.write();
  }

  /** The journal has begun a checkpoint. What still waits is dropped, so it must be anchored before the next run. */
  beginCheckpoint(anchorOf: (copy: RunPointer) => Buffer): RunPointer {
    const pointer = this.chain.beginCheckpoint();
    this.#waiting.length = CopyHeader.byteLength;
    this.#waiting.varint(ANCHOR_ENTRY).sized(anchorOf(pointer));
    return pointer;
  }

  /** Writes what waits. The journal's runs below `secured` must have been flushed. */
  write(secured = this.#secured): void {
    CopyHeader.secured.write(this.#waiting.buffer, 0, (this.#secured = secured));
    this.chain.appendRun(this.#waiting.view());
    this.#waiting.length = CopyHeader.byteLength;
  }
}

export function* entriesOf(payload: Buffer): Generator<[address: number, bytes: Buffer]> {
  const reader = new ByteReader(payload);
  for (reader.skip(CopyHeader.byteLength); !reader.done;) yield [reader.varint(), reader.sized(BLOCK_BYTES)];
}
