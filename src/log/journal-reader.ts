// Follows the journal from a checkpoint to its end, and tells a torn tail from damage:
// a run that cannot be read was flushed if any frame of a later run exists, or the anchor has sealed it.
// Runs are handed on as they are read, so the journal is never in memory as a whole.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import { MAX_STORED_COUNT } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { AnchorContents } from './anchor.js';
import { CHECKPOINT_COPIES, Frame } from './frame.js';
import type { JournalEnd } from './journal.js';
import { type ChainPosition, JournalCursor, payloadOf } from './journal-cursor.js';
import { lookAhead } from './look-ahead.js';
import type { Medium } from './medium.js';
import { isLastOfSpread, isSpread, readSpread } from './spread-checkpoint.js';
import { areOnDevice, decodeAppends } from './unflushed.js';

/** As `MAX_STORED_COUNT`, for a field of 32 bits. */
const MAX_MOUNT = 2 ** 31;

/** The bytes that it is given are valid during the call. */
export interface JournalSink {
  /** A checkpoint follows, which takes the place of all that came before it. */
  startOver(): void;
  /** The slices of a spread checkpoint come before its first part. */
  takeSlice(slice: Buffer): void;
  /** A checkpoint, its first part, or a run. */
  takeRun(payload: Buffer): void;
}

export interface JournalContents extends JournalEnd {
  /** How many runs came after the checkpoint. */
  readonly runCount: number;
  /** What the last commit wrote to the journal. */
  readonly lastCommitBytes: number;
  readonly endsInCheckpoint: boolean;
  /** Whether that is the one that the anchor names. */
  readonly endsAtAnchor: boolean;
  /** The runs below this number were handed on. */
  readonly reachedSequence: number;
  /** Set if a run that was flushed cannot be read. The sink has had those before it. */
  readonly damage: string | undefined;
  /** Blocks of the checkpoint that were made up for by their copies. */
  readonly mendedBlocks: readonly number[];
  /** What was written after the last run, and never became one. */
  readonly tornBytes: number;
}

interface Run {
  readonly payload: Buffer;
  readonly sequence: number;
  readonly isCheckpoint: boolean;
  readonly deviceBytes: number;
  readonly end: ChainPosition;
}

const NO_SINK: JournalSink = { startOver() {}, takeSlice() {}, takeRun() {} };

export function readJournal(medium: Medium, anchor: AnchorContents, sink = NO_SINK): JournalContents {
  return new JournalReader(medium, anchor, sink).read();
}

class JournalReader {
  readonly #medium: Medium;
  readonly #anchor: AnchorContents;
  readonly #sink: JournalSink;
  readonly #cursor: JournalCursor;
  /** They take turns, since a run is handed on only when the next has shown that it was flushed. */
  readonly #payloads = [new ByteWriter(), new ByteWriter()];
  /** That of the frames that should come next. */
  #sequence: number;
  #runCount = 0;
  #lastCommitBytes = 0;
  /** The last that was handed on, in the order in which they ended. */
  #last!: Run;

  constructor(medium: Medium, anchor: AnchorContents, sink: JournalSink) {
    verify(anchor.checkpoint.mount <= MAX_MOUNT, 'the last mount has an impossible number');
    this.#medium = medium;
    this.#anchor = anchor;
    this.#sink = sink;
    this.#cursor = this.#newCursor();
    this.#cursor.newestSequence = anchor.sealed;
    this.#sequence = anchor.checkpoint.sequence;
  }

  read(): JournalContents {
    const cursor = this.#cursor;
    const { checkpoint, zones, mendedBlocks } = this.#readCheckpoint();
    let held: Run | undefined;
    for (let run = this.#readRun(); run !== undefined; run = this.#readRun()) {
      if (held !== undefined) this.#handOn(held);
      held = run;
    }

    const reachesAnchor = this.#sequence > checkpoint.sequence;
    const isPastAnchor = held !== undefined && (held.sequence > checkpoint.sequence || !reachesAnchor);
    const { address } = (isPastAnchor ? held! : checkpoint).end;
    if (held !== undefined || cursor.blocksFrom(address) > 0) lookAhead(cursor, this.#medium, address);
    const newestSequence = Math.max(cursor.newestSequence, checkpoint.sequence);
    verify(newestSequence <= MAX_STORED_COUNT, 'a journal run has an impossible number');
    // A zone that has gone offline may have held any number of runs.
    const lastZone = address === undefined ? [...cursor.zones].at(-1)! : cursor.zoneOf(address);
    const isCutOff = this.#medium.device.report(lastZone).state === 'offline';
    const isDamaged = newestSequence > this.#sequence || isCutOff || !reachesAnchor;
    if (held !== undefined && (newestSequence > held.sequence || this.#isOnDevice(held))) this.#handOn(held);

    const last = this.#last;
    return {
      zones: last === checkpoint ? zones : [...cursor.zones].slice(0, last.end.zoneCount),
      mount: this.#anchor.checkpoint.mount,
      nextSequence: (isDamaged ? Math.max(newestSequence, this.#sequence) : last.sequence) + 1,
      runCount: this.#runCount,
      lastCommitBytes: this.#lastCommitBytes,
      endsInCheckpoint: last.isCheckpoint,
      endsAtAnchor: last === checkpoint,
      reachedSequence: reachesAnchor ? last.sequence + 1 : 0,
      damage: isDamaged ? `journal run ${this.#sequence}, from block ${address} on, is damaged` : undefined,
      mendedBlocks,
      tornBytes: cursor.blocksFrom(last.end.address) * BLOCK_BYTES,
    };
  }

  #newCursor(): JournalCursor {
    return new JournalCursor(this.#medium, this.#anchor.header.volumeId, this.#anchor.checkpoint);
  }

  /** Hands on the anchor's checkpoint. It leaves the cursor before the first run that follows its beginning. */
  #readCheckpoint(): { checkpoint: Run; zones: number[]; mendedBlocks: number[] } {
    const cursor = this.#newCursor();
    const first = cursor.next() ?? cursor.next();
    if (first === undefined || !isSpread(first)) {
      const mendedBlocks: number[] = [];
      const checkpoint = this.#readRun(CHECKPOINT_COPIES, mendedBlocks);
      if (!checkpoint) throw new Damage(`the checkpoint at block ${this.#anchor.checkpoint.address} is damaged`);
      this.#handOn(checkpoint);
      return { checkpoint, zones: [...this.#cursor.zones], mendedBlocks };
    }
    this.#sink.startOver();
    const spreadCursor = this.#newCursor();
    const { firstPart, mendedBlocks, ...rest } = readSpread(spreadCursor, (slice) => this.#sink.takeSlice(slice));
    this.#sink.takeRun(firstPart);
    this.#lastCommitBytes = rest.deviceBytes;
    this.#last = { ...rest, payload: firstPart, isCheckpoint: true, end: spreadCursor.position };
    return { checkpoint: this.#last, zones: [...spreadCursor.zones], mendedBlocks };
  }

  #handOn(run: Run): void {
    // A checkpoint whose anchor was lost is still better than all that came before it.
    if (run.isCheckpoint) this.#sink.startOver();
    this.#runCount = run.isCheckpoint ? 0 : this.#runCount + 1;
    this.#sink.takeRun(run.payload);
    this.#lastCommitBytes = run.deviceBytes;
    if (run.isCheckpoint || run.sequence > this.#last.sequence) this.#last = run;
    // The commit that ends a spread checkpoint is a run and its last frame.
    else this.#lastCommitBytes += CHECKPOINT_COPIES * BLOCK_BYTES;
  }

  #isOnDevice(run: Run): boolean {
    return areOnDevice(decodeAppends(new ByteReader(run.payload), this.#medium), this.#medium, this.#anchor.version);
  }

  #readRun(copies = 0, mendedBlocks: number[] = []): Run | undefined {
    const cursor = this.#cursor;
    if (copies === 0 && !this.#passSpreadFrames()) return undefined;
    const payload = this.#payloads.reverse()[0]!;
    payload.length = 0;
    let taken = 0;
    for (let count = 1; taken < count;) {
      const index = taken;
      for (let copy = 0; copy < Math.max(copies, 1); copy++) {
        const { address } = cursor;
        if (address === undefined) return undefined;
        const frame = cursor.next();
        if (!this.#isExpected(frame) || isSpread(frame) || Frame.index.read(frame) !== index)
          mendedBlocks.push(address);
        else if (taken === index) {
          count = Frame.count.read(frame);
          payload.bytes(payloadOf(frame));
          taken++;
          copies ||= Math.min(Frame.copies.read(frame), CHECKPOINT_COPIES);
        }
      }
      if (taken === index) return undefined;
    }
    const [isCheckpoint, deviceBytes] = [copies === CHECKPOINT_COPIES, taken * copies * BLOCK_BYTES];
    return { payload: payload.view(), sequence: this.#sequence++, isCheckpoint, deviceBytes, end: cursor.position };
  }

  /** Returns whether a frame of another kind follows them. */
  #passSpreadFrames(): boolean {
    const cursor = this.#cursor;
    for (;;) {
      let frame = cursor.peek();
      if (frame !== undefined && !isSpread(frame)) return true;
      cursor.next();
      frame ??= cursor.peek();
      if (!this.#isExpected(frame) || !isSpread(frame)) return false;
      if (isLastOfSpread(frame)) this.#sequence++;
      cursor.next();
    }
  }

  #isExpected(frame: Buffer | undefined): frame is Buffer {
    return frame !== undefined && Frame.sequence.read(frame) === this.#sequence;
  }
}
