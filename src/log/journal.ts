// Appends runs and checkpoints. The journal's zones are those from the last anchored checkpoint on.
import { BLOCK_BYTES } from '../base/size.js';
import {
  CHECKPOINT_COPIES,
  Frame,
  FRAME_MAGIC,
  FRAME_PAYLOAD_BYTES,
  LINK_BLOCKS,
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
}

export class Journal {
  /** The runs since the checkpoint, as they lie on the device. */
  runBytes = 0;
  readonly #log: Log;
  readonly #capacityBlocks: number;
  readonly #mount: number;
  readonly #batch = Buffer.allocUnsafeSlow(BATCH_BLOCKS * BLOCK_BYTES);
  #sequence: number;
  /** All but the current and the next one. */
  readonly #filled: Segment[];
  #current: Segment | undefined;
  #next: Segment | undefined;
  /** The checkpoint that was begun last: its frames so far, and how many of the filled zones lie before it. */
  #begun: { readonly pointer: RunPointer; frames: number; earlierZones: number } | undefined;

  constructor(log: Log, end: JournalEnd) {
    this.#log = log;
    this.#capacityBlocks = log.medium.geometry.zoneCapacityBlocks;
    this.#mount = end.mount + 1;
    this.#sequence = end.nextSequence;
    this.#filled = end.zones.map((zone) => {
      const { writtenBlocks } = log.medium.device.report(zone);
      return Object.assign(log.zones.segments[zone]!, { stream: Stream.Journal, writtenBlocks });
    });
    const last = end.zones.at(-1);
    if (last !== undefined && log.medium.isPartlyWritten(last)) this.#current = this.#filled.pop();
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
    return this.#current !== undefined && this.#capacityBlocks - this.#current.writtenBlocks < LINK_BLOCKS;
  }

  appendRun(payload: Buffer): void {
    this.runBytes += this.#append(payload, 1, 0, framesFor(payload)) * BLOCK_BYTES;
    this.#sequence++;
  }

  /** At a link this breaks the chain, so that no run may follow until the checkpoint is anchored. */
  beginCheckpoint(): void {
    if (this.isAtLink) this.#advance();
    const current = (this.#current ??= this.#allocate());
    const address = this.#log.zones.startOf(current) + current.writtenBlocks;
    const pointer = { address, mount: this.#mount, sequence: this.#sequence };
    this.#begun = { pointer, frames: 0, earlierZones: this.#filled.length };
    this.runBytes = 0;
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
  appendCheckpoint(payload: Buffer): RunPointer {
    this.#append(payload, CHECKPOINT_COPIES, 0, framesFor(payload));
    this.#sequence++;
    return this.#begun!.pointer;
  }

  /** Some of the checkpoint that was begun. Runs may follow once it has been flushed. */
  appendSpread(bytes: Buffer): void {
    const begun = this.#begun!;
    begun.frames += this.#append(bytes, SPREAD | CHECKPOINT_COPIES, begun.frames, 0) / CHECKPOINT_COPIES;
  }

  /** Its last frame, which has up to a frame's bytes. */
  endSpread(bytes: Buffer): RunPointer {
    const { frames, pointer } = this.#begun!;
    this.#append(bytes, SPREAD | CHECKPOINT_COPIES, frames, frames + 1);
    this.#sequence++;
    return pointer;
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
        Frame.magic.write(frame, 0, FRAME_MAGIC);
        Frame.copies.write(frame, 0, kind);
        Frame.mount.write(frame, 0, this.#mount);
        Frame.sequence.write(frame, 0, this.#sequence);
        Frame.index.write(frame, 0, firstIndex + index);
        Frame.count.write(frame, 0, count);
        Frame.nextZone.write(frame, 0, room - slot <= LINK_BLOCKS ? (this.#next ??= this.#allocate()).zone : 0);
        Frame.payloadBytes.write(frame, 0, length);
        stamp(frame, volumeId, address + slot);
      }
      medium.write(address, this.#batch.subarray(0, blocks * BLOCK_BYTES), 'journalBytes');
      segment.writtenBlocks += blocks;
      if (blocks === room) this.#advance();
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
