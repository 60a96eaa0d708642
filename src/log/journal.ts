// Appends runs and checkpoints. The journal's zones are those from the last anchored checkpoint on.
import { BLOCK_BYTES } from '../base/size.js';
import { CHECKPOINT_COPIES, Frame, FRAME_MAGIC, FRAME_PAYLOAD_BYTES, LINK_BLOCKS, type RunPointer } from './frame.js';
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

  appendRun(payload: Buffer): void {
    this.runBytes += this.#append(payload, 1) * BLOCK_BYTES;
  }

  /** Gives up the zones before the coming checkpoint. Nothing may reset them until it is anchored. */
  prepareCheckpoint(): void {
    // Both of the frames that link to the next zone must belong to the checkpoint.
    if (this.#current !== undefined && this.#capacityBlocks - this.#current.writtenBlocks < LINK_BLOCKS)
      this.#advance();
    for (const segment of this.#filled.splice(0)) {
      this.#log.medium.finish(segment.zone);
      this.#log.zones.dead.add(segment);
    }
  }

  appendCheckpoint(payload: Buffer): RunPointer {
    const current = (this.#current ??= this.#allocate());
    const address = this.#log.zones.startOf(current) + current.writtenBlocks;
    const pointer = { address, mount: this.#mount, sequence: this.#sequence };
    this.#append(payload, CHECKPOINT_COPIES);
    this.runBytes = 0;
    return pointer;
  }

  /** Returns how many blocks it took. */
  #append(payload: Buffer, copies: number): number {
    const { medium, volumeId, zones } = this.#log;
    const count = Math.ceil(payload.length / FRAME_PAYLOAD_BYTES);
    for (let done = 0; done < count * copies;) {
      const segment = this.#current!;
      const room = this.#capacityBlocks - segment.writtenBlocks;
      const address = zones.startOf(segment) + segment.writtenBlocks;
      const blocks = Math.min(count * copies - done, room, BATCH_BLOCKS);
      for (let slot = 0; slot < blocks; slot++, done++) {
        const frame = this.#batch.subarray(slot * BLOCK_BYTES, (slot + 1) * BLOCK_BYTES);
        const index = Math.floor(done / copies);
        const start = index * FRAME_PAYLOAD_BYTES;
        const length = payload.copy(frame, Frame.byteLength, start, start + FRAME_PAYLOAD_BYTES);
        frame.fill(0, Frame.byteLength + length);
        Frame.magic.write(frame, 0, FRAME_MAGIC);
        Frame.copies.write(frame, 0, copies);
        Frame.mount.write(frame, 0, this.#mount);
        Frame.sequence.write(frame, 0, this.#sequence);
        Frame.index.write(frame, 0, index);
        Frame.count.write(frame, 0, count);
        Frame.nextZone.write(frame, 0, room - slot <= LINK_BLOCKS ? (this.#next ??= this.#allocate()).zone : 0);
        Frame.payloadBytes.write(frame, 0, length);
        stamp(frame, volumeId, address + slot);
      }
      medium.write(address, this.#batch.subarray(0, blocks * BLOCK_BYTES), 'journalBytes');
      segment.writtenBlocks += blocks;
      if (blocks === room) this.#advance();
    }
    this.#sequence++;
    return count * copies;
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
