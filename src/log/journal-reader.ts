// Follows the journal from a checkpoint to its end, and tells a torn tail from damage:
// a run that cannot be read was flushed if any frame of a later run exists, or the anchor has sealed it.
import { ByteReader, ByteWriter } from '../base/codec.js';
import { Damage, verify } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { AnchorContents } from './anchor.js';
import { CHECKPOINT_COPIES, Frame, FRAME_PAYLOAD_BYTES, isFrame } from './frame.js';
import type { JournalEnd } from './journal.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';
import { areOnDevice, decodeAppends } from './unflushed.js';

/** How far past a break the same zone is searched for later frames. Other zones show theirs at their pointers. */
const LOOK_AHEAD_BLOCKS = 1024;
const TAIL_BLOCKS = 2;
/** A frame's count is believed this far when room is made for its run. */
const TRUSTED_FRAMES = 8192;
/** Half of what a frame's fields hold, so that counting on from a forged number cannot overflow them. */
const MAX_SEQUENCE = 2 ** 47;
const MAX_MOUNT = 2 ** 31;

export interface Run {
  readonly payload: Buffer;
  readonly isCheckpoint: boolean;
  readonly deviceBytes: number;
}

export interface JournalContents extends JournalEnd {
  /** A checkpoint, then the runs after it. */
  readonly runs: readonly Run[];
  /** Set if a run that was flushed cannot be read. `runs` ends before it. */
  readonly damage: string | undefined;
  /** Blocks of the checkpoint that were made up for by their copies. */
  readonly mendedBlocks: readonly number[];
  /** What was written after the last run, and never became one. */
  readonly tornBytes: number;
}

export function readJournal(medium: Medium, anchor: AnchorContents): JournalContents {
  return new JournalReader(medium, anchor).read();
}

class JournalReader {
  readonly #medium: Medium;
  readonly #volumeId: Buffer;
  readonly #mount: number;
  readonly #block = Buffer.alloc(BLOCK_BYTES);
  readonly #zones = new Set<number>();
  readonly #mendedBlocks: number[] = [];
  #sequence: number;
  #newestSequence: number;
  /** Undefined where the chain breaks off at a zone's end. */
  #address: number | undefined;
  #nextZone = 0;

  constructor(medium: Medium, { header, checkpoint, sealed }: AnchorContents) {
    this.#medium = medium;
    this.#volumeId = header.volumeId;
    this.#newestSequence = sealed;
    this.#mount = checkpoint.mount;
    this.#sequence = checkpoint.sequence;
    this.#address = checkpoint.address;
  }

  read(): JournalContents {
    verify(this.#mount <= MAX_MOUNT, 'the last mount has an impossible number');
    const start = this.#address!;
    const checkpoint = this.#enter(this.#zoneOf(start)) ? this.#readRun(CHECKPOINT_COPIES) : undefined;
    if (checkpoint === undefined) throw new Damage(`the checkpoint at block ${start} is damaged`);
    const mendedBlocks = [...this.#mendedBlocks];
    const runs = [checkpoint];
    let end = this.#position();
    let endBefore = end;
    for (let run = this.#readRun(); run !== undefined; run = this.#readRun()) {
      runs.push(run);
      [endBefore, end] = [end, this.#position()];
    }

    if (runs.length > 1 || this.#blocksFrom(end.address) > 0) this.#lookAhead(end.address);
    verify(this.#newestSequence <= MAX_SEQUENCE, 'a journal run has an impossible number');
    // A zone that has gone offline may have held any number of runs.
    const isCutOff = [...this.#zones].some((zone) => this.#medium.device.report(zone).state === 'offline');
    const damaged = this.#newestSequence > this.#sequence || isCutOff;
    const damage = damaged ? `journal run ${this.#sequence}, from block ${end.address} on, is damaged` : undefined;
    if (runs.length > 1 && this.#newestSequence < this.#sequence && !this.#isWhole(runs.at(-1)!)) {
      runs.pop();
      this.#sequence--;
      end = endBefore;
    }
    return {
      // A checkpoint whose anchor was lost is still better than all that came before it.
      runs: runs.slice(runs.findLastIndex((run) => run.isCheckpoint)),
      zones: [...this.#zones].slice(0, end.zoneCount),
      mount: this.#mount,
      nextSequence: damaged ? Math.max(this.#newestSequence, this.#sequence) + 1 : this.#sequence,
      damage,
      mendedBlocks,
      tornBytes: this.#blocksFrom(end.address) * BLOCK_BYTES,
    };
  }

  #position() {
    return { address: this.#address, zoneCount: this.#zones.size };
  }

  #isWhole(run: Run): boolean {
    return areOnDevice(decodeAppends(new ByteReader(run.payload), this.#medium), this.#medium);
  }

  #readRun(copies = 0): Run | undefined {
    let payload: ByteWriter | undefined;
    let taken = 0;
    for (let count = 1; taken < count;) {
      const index = taken;
      for (let copy = 0; copy < Math.max(copies, 1); copy++) {
        const address = this.#address;
        if (address === undefined) return undefined;
        if (!this.#take(address, index)) this.#mendedBlocks.push(address);
        else if (taken === index) {
          const bytes = Math.min(Frame.payloadBytes.read(this.#block), FRAME_PAYLOAD_BYTES);
          count = Frame.count.read(this.#block);
          payload ??= new ByteWriter(Math.min(count, TRUSTED_FRAMES) * bytes);
          payload.bytes(this.#block, Frame.byteLength, bytes);
          taken++;
          copies ||= Math.min(Frame.copies.read(this.#block), CHECKPOINT_COPIES);
        }
      }
      if (taken === index) return undefined;
    }
    this.#sequence++;
    const deviceBytes = taken * copies * BLOCK_BYTES;
    return { payload: payload!.view(), isCheckpoint: copies === CHECKPOINT_COPIES, deviceBytes };
  }

  /** Moves on by one block, and says whether that was the expected frame. */
  #take(address: number, index: number): boolean {
    const { zoneSizeBlocks, zoneCapacityBlocks } = this.#medium.geometry;
    const block = this.#block;
    const expected =
      this.#inspect(address) &&
      Frame.mount.read(block) === this.#mount &&
      Frame.sequence.read(block) === this.#sequence &&
      Frame.index.read(block) === index;
    if (expected) this.#nextZone = Frame.nextZone.read(block) || this.#nextZone;
    if ((address % zoneSizeBlocks) + 1 < zoneCapacityBlocks) this.#address = address + 1;
    else this.#address = this.#enter(this.#nextZone) ? this.#nextZone * zoneSizeBlocks : undefined;
    return expected;
  }

  #enter(zone: number): boolean {
    if (zone < ANCHOR_ZONES || zone >= this.#medium.geometry.zoneCount || this.#zones.has(zone)) return false;
    this.#zones.add(zone);
    return true;
  }

  /** Reads a block, and notes what it vouches for if it is a frame. */
  #inspect(address: number): boolean {
    const block = this.#medium.readOrZeros(address, this.#block);
    if (!isFrame(block, this.#volumeId, address) || Frame.mount.read(block) < this.#mount) return false;
    this.#newestSequence = Math.max(this.#newestSequence, Frame.sequence.read(block));
    return true;
  }

  #lookAhead(from: number | undefined): void {
    const { device, geometry } = this.#medium;
    const count = Math.min(this.#blocksFrom(from), LOOK_AHEAD_BLOCKS);
    for (let index = 0; index < count; index++) this.#inspect(from! + index);
    for (let zone = ANCHOR_ZONES; zone < geometry.zoneCount; zone++) {
      const { writtenBlocks } = device.report(zone);
      for (let offset = Math.max(0, writtenBlocks - TAIL_BLOCKS); offset < writtenBlocks; offset++) {
        this.#inspect(zone * geometry.zoneSizeBlocks + offset);
      }
    }
  }

  /** The blocks between an address and its zone's pointer. */
  #blocksFrom(address: number | undefined): number {
    if (address === undefined) return 0;
    const { writtenBlocks } = this.#medium.device.report(this.#zoneOf(address));
    return Math.max(0, writtenBlocks - (address % this.#medium.geometry.zoneSizeBlocks));
  }

  #zoneOf(address: number): number {
    return Math.floor(address / this.#medium.geometry.zoneSizeBlocks);
  }
}
