// Appends runs and checkpoints. The journal's zones are those from the last anchored checkpoint on.
import { BLOCK_BYTES } from '../base/size.js';
import {
  type Chain,
  CHECKPOINT_COPIES,
  Frame,
  FRAME_PAYLOAD_BYTES,
  JOURNAL_CHAIN,
  type RunPointer,
  SPREAD,
} from './frame.js';
import type { Log } from './log.js';
import { type Segment, Stream } from './segment.js';
import { stamp } from './stamp.js';

const BATCH_BLOCKS = 64;

/** Where recovery left off. */
export interface JournalEnd {
  /** The chain's zones, in order. */
  readonly zones: readonly number[];
  readonly mount: number;
  readonly nextSequence: number;
  /** Something in it was damaged, so it goes on in another zone. */
  readonly isHarmed?: boolean;
}

export class Journal {
  /** The runs since the checkpoint, as they lie on the device. */
  runBytes = 0;
  /** Sees each frame that has been written, once. */
  onFrame: ((address: number, frame: Buffer) => void) | undefined;
  readonly #log: Log;
  readonly #chain: Chain;
  readonly #capacityBlocks: number;
  readonly #mount: number;
  readonly #batch: Buffer;
  #sequence: number;
  /** All but the current and the next one. */
  readonly #filled: Segment[];
  #current: Segment | undefined;
  #next: Segment | undefined;
  /** The checkpoint that was begun last: its frames so far, and how many of the filled zones lie before it. */
  #begun: { readonly pointer: RunPointer; frames: number; earlierZones: number } | undefined;

  constructor(log: Log, end: JournalEnd, chain = JOURNAL_CHAIN) {
    this.#log = log;
    this.#chain = chain;
    this.#capacityBlocks = log.medium.geometry.zoneCapacityBlocks;
    this.#batch = Buffer.allocUnsafeSlow(Math.min(BATCH_BLOCKS, this.#capacityBlocks) * BLOCK_BYTES);
    this.#mount = end.mount + 1;
    this.#sequence = end.nextSequence;
    this.#filled = end.zones.map((zone) => {
      const { writtenBlocks } = log.medium.device.report(zone);
      return Object.assign(log.zones.segments[zone]!, { stream: Stream.Journal, writtenBlocks });
    });
    const last = end.zones.at(-1);
    if (last !== undefined && !end.isHarmed && log.medium.isPartlyWritten(last)) this.#current = this.#filled.pop();
  }

  get nextSequence(): number {
    return this.#sequence;
  }

  /** The zones that a checkpoint would give up. */
  get filledCount(): number {
    return this.#filled.length;
  }

  /** Whether runs can follow each other yet. A mount's first checkpoint starts a new chain. */
  get hasChain(): boolean {
    return this.#begun !== undefined;
  }

  /** Both of the frames that link to the next zone must belong to a checkpoint that begins in this one. */
  get isAtLink(): boolean {
    return this.#current !== undefined && this.#capacityBlocks - this.#current.writtenBlocks < this.#chain.linkBlocks;
  }

  appendRun(payload: Buffer): void {
    this.runBytes += this.#append(payload, 1, 0, framesFor(payload)) * BLOCK_BYTES;
    this.#sequence++;
  }

  /** At a link this breaks the chain, so that no run may follow until the checkpoint is anchored. */
  beginCheckpoint(): RunPointer {
    if (this.isAtLink) this.#advance();
    const current = (this.#current ??= this.#allocate());
    const address = this.#log.zones.startOf(current) + current.writtenBlocks;
    const pointer = { address, mount: this.#mount, sequence: this.#sequence };
    this.#begun = { pointer, frames: 0, earlierZones: this.#filled.length };
    this.runBytes = 0;
    return pointer;
  }

  /** Breaks the chain off. A checkpoint must start the next, in a new zone. */
  abandon(): void {
    while (this.#current !== undefined) this.#advance();
    this.#begun = undefined;
  }

  /** What has been written from the last checkpoint's beginning on. */
  writtenRanges(): { readonly segment: Segment; readonly fromOffset: number; readonly toOffset: number }[] {
    const { earlierZones, pointer } = this.#begun!;
    const firstOffset = pointer.address % this.#log.medium.geometry.zoneSizeBlocks;
    return [...this.#filled.slice(earlierZones), this.#current!].map((segment, place) => ({
      segment,
      fromOffset: place === 0 ? firstOffset : 0,
      toOffset: segment.writtenBlocks,
    }));
  }

  get mount(): number {
    return this.#mount;
  }

  /** Gives up the zones before the checkpoint. Nothing may reset them until it is anchored. */
  giveUpEarlierZones(): void {
    for (const segment of this.#filled.splice(0, this.#begun!.earlierZones)) {
      this.#log.medium.finish(segment.zone);
      this.#log.zones.dead.add(segment);
    }
    this.#begun!.earlierZones = 0;
  }

  /** All of the checkpoint that was begun. */
  appendCheckpoint(payload: Buffer): void {
    this.#append(payload, CHECKPOINT_COPIES, 0, framesFor(payload));
    this.#sequence++;
  }

  /** Some of the checkpoint that was begun. Runs may follow once it has been flushed. */
  appendSpread(bytes: Buffer): void {
    const begun = this.#begun!;
    begun.frames += this.#append(bytes, SPREAD | CHECKPOINT_COPIES, begun.frames, 0) / CHECKPOINT_COPIES;
  }

  /** Its last frame, which has up to a frame's bytes. */
  endSpread(bytes: Buffer): void {
    const { frames } = this.#begun!;
    this.#append(bytes, SPREAD | CHECKPOINT_COPIES, frames, frames + 1);
    this.#sequence++;
  }

  /** Returns how many blocks it took. */
  #append(payload: Buffer, kind: number, firstIndex: number, count: number): number {
    const { medium, volumeId, zones } = this.#log;
    const copies = kind & ~SPREAD;
    const total = framesFor(payload) * copies;
    for (let done = 0; done < total;) {
      const segment = this.#current!;
      const room = this.#capacityBlocks - segment.writtenBlocks;
      const address = zones.startOf(segment) + segment.writtenBlocks;
      const blocks = Math.min(total - done, room, BATCH_BLOCKS);
      for (let slot = 0; slot < blocks; slot++, done++) {
        const frame = this.#batch.subarray(slot * BLOCK_BYTES, (slot + 1) * BLOCK_BYTES);
        const index = Math.floor(done / copies);
        const start = index * FRAME_PAYLOAD_BYTES;
        const length = payload.copy(frame, Frame.byteLength, start, start + FRAME_PAYLOAD_BYTES);
        frame.fill(0, Frame.byteLength + length);
        Frame.magic.write(frame, 0, this.#chain.magic);
        Frame.copies.write(frame, 0, kind);
        Frame.mount.write(frame, 0, this.#mount);
        Frame.sequence.write(frame, 0, this.#sequence);
        Frame.index.write(frame, 0, firstIndex + index);
        Frame.count.write(frame, 0, count);
        const isLink = room - slot <= this.#chain.linkBlocks;
        Frame.nextZone.write(frame, 0, isLink ? (this.#next ??= this.#allocate()).zone : 0);
        Frame.payloadBytes.write(frame, 0, length);
        stamp(frame, volumeId, address + slot);
      }
      medium.write(address, this.#batch.subarray(0, blocks * BLOCK_BYTES), 'journalBytes');
      segment.writtenBlocks += blocks;
      if (blocks === room) this.#advance();
      for (let slot = (done - blocks) % copies; this.onFrame && slot < blocks; slot += copies) {
        this.onFrame(address + slot, this.#batch.subarray(slot * BLOCK_BYTES, (slot + 1) * BLOCK_BYTES));
      }
    }
    return total;
  }

  #advance(): void {
    this.#filled.push(this.#current!);
    this.#current = this.#next;
    this.#next = undefined;
  }

  #allocate(): Segment {
    return Object.assign(this.#log.zones.allocate(Stream.Journal, this.#log.clock), { open: false });
  }
}

function framesFor(payload: Buffer): number {
  return Math.max(1, Math.ceil(payload.length / FRAME_PAYLOAD_BYTES));
}
