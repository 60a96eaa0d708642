// Writes a spread checkpoint a few frames at a time. It holds the engine as it was at the beginning, whatever
// changes between its steps.
import { FRAME_PAYLOAD_BYTES } from '../../log/frame.js';
import type { Journal } from '../../log/journal.js';
import { PartQueue } from '../../log/spread-checkpoint.js';
import type { Engine } from '../engine.js';

const MAX_STEP_FRAMES = 64;
/** Groups that change are copied ahead of their turn. Steps catch up once that makes so many steps' worth. */
const MAX_WAITING_STEPS = 4;

export class CheckpointSteps {
  readonly #engine: Engine;
  readonly #journal: Journal;
  readonly #queue = new PartQueue();
  readonly #stepBytes: number;

  /** The journal has begun a checkpoint. */
  constructor(engine: Engine, journal: Journal) {
    this.#engine = engine;
    this.#journal = journal;
    // With its copies, a step takes no more than a zone.
    const frames = Math.min(MAX_STEP_FRAMES, Math.floor(engine.log.medium.geometry.zoneCapacityBlocks / 2));
    this.#stepBytes = frames * FRAME_PAYLOAD_BYTES;
    this.#queue.addPart((out) => engine.encode(out, true));
  }

  /** Only the last frame is left. */
  get isWritten(): boolean {
    return this.#queue.length === 0 && !this.#engine.index.hasSlices;
  }

  get isBehind(): boolean {
    return (this.#engine.index.parts.table.snapshot?.waitingBytes ?? 0) > MAX_WAITING_STEPS * this.#stepBytes;
  }

  step(): void {
    const { index } = this.#engine;
    if (index.hasSlices && this.#queue.length < this.#stepBytes) this.#queue.addPart((out) => index.encodeSlice(out));
    this.#journal.appendSpread(this.#queue.takeBytes(this.#stepBytes));
  }

  /** Writes all that is left, in full frames, so that it takes no more room than a checkpoint in one piece. */
  finish(): void {
    const { index } = this.#engine;
    const queue = this.#queue;
    for (;;) {
      const wholeBytes = (Math.ceil(queue.length / FRAME_PAYLOAD_BYTES) - 1) * FRAME_PAYLOAD_BYTES;
      if (wholeBytes > 0) this.#journal.appendSpread(queue.takeBytes(wholeBytes));
      if (!index.hasSlices) return this.#journal.endSpread(queue.takeBytes(FRAME_PAYLOAD_BYTES));
      queue.addPart((out) => index.encodeSlice(out));
    }
  }
}
