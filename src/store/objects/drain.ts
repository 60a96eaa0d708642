// Takes blocks out of the write buffer: each becomes a piece, goes to the class that the placement policy picks, and
// then into the map. It never waits for zones, since every waiting block holds a claim on what it may need.
import { blockChecksum } from '../../base/checksum.js';
import { unlessDamaged } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { NEVER } from '../../log/placement/placement.js';
import type { StreamWriter } from '../../log/stream-writer.js';
import type { Engine } from '../engine.js';
import { countBits, firstRunOf, hasBit, lowestBit } from './bits.js';
import { Entry, State } from './entry.js';
import { trimmedLength } from './pieces.js';
import type { Slot, WaitingChunk } from './write-buffer.js';

/** An append this small leaves room for several more, so its block is better grown than compressed each time. */
const SMALL_APPEND_SHARE = 1 / 4;
/** One whole block in 256 ends in a zero by chance. Trimming so little would only break its span. */
const LEAST_TRIM_BYTES = 16;
/** How far ahead of the drain a second core may compress, and the least that is worth waking it for. */
const FORESEEN_CHUNKS = 6;
const LEAST_FORESEEN_BLOCKS = 6;

function storedLength({ bytes, askedBytes }: Slot): number {
  const trimmed = trimmedLength(bytes);
  return askedBytes === BLOCK_BYTES && trimmed > BLOCK_BYTES - LEAST_TRIM_BYTES ? BLOCK_BYTES : trimmed;
}

export class Drain {
  readonly #engine: Engine;
  readonly #compresses: boolean;
  readonly #old = new Entry();
  readonly #oldBytes = Buffer.from(new ArrayBuffer(BLOCK_BYTES));
  /** Of the chunk that is being sent on. */
  #lentBits = 0;

  constructor(engine: Engine, compresses: boolean) {
    this.#engine = engine;
    this.#compresses = compresses;
  }

  /**
   * Sends on a chunk's first waiting blocks that lie together. Scattered ones go a step each, so that their records
   * leave out the entries between them. If it fails, they stay, and can still be read.
   */
  step(waiting: WaitingChunk = this.#engine.buffer.next()): void {
    const { buffer, frees, log, map, savings, sharing } = this.#engine;
    const { start, slots } = waiting;
    const bits = firstRunOf(waiting.bits);
    const { object } = waiting.file;
    // A write that replaces nothing has not looked at the layers, so damage there must not stop it now.
    const mayBeLent = !sharing.loans.isKnownFree(object) && (bits & map.open(object, start).bitmap) !== 0;
    this.#lentBits = mayBeLent ? sharing.loans.bitsOf(object, start) : 0;
    if (this.#compresses && waiting.file.traits.compresses && this.#engine.pieces.compressesAhead) this.#foresee();
    const chunk = map.open(object, start);
    const current = frees.currentBits(object, chunk, start);
    const hidden = bits & chunk.bitmap & ~frees.visibleBits(object, chunk, start);
    let [changed, zerosAt] = [0, NEVER];
    for (let left = bits; left !== 0; left &= left - 1) {
      const position = lowestBit(left);
      const slot = slots[position]!;
      const entry = map.entries[position]!;
      const old = hasBit(current, position) ? chunk.read(position, this.#old) : undefined;
      const length = storedLength(slot);
      if (length > 0) {
        if (this.#store(waiting, position, length, old?.state === State.Stored ? old : undefined))
          changed |= 1 << position;
      } else if (old?.state === State.Zeros) savings.unchangedBytes += slot.askedBytes;
      else {
        if (zerosAt === NEVER) zerosAt = log.clock++;
        entry.setUnstored(State.Zeros, zerosAt);
        savings.compressedBytes += slot.askedBytes;
        changed |= 1 << position;
      }
    }
    frees.forget(object, chunk, start, hidden);
    map.update(object, start, changed);
    buffer.mapped(waiting, bits);
    buffer.remove(waiting, bits);
  }

  #foresee(): void {
    const { buffer, pieces } = this.#engine;
    const chunks = buffer.upcoming(FORESEEN_CHUNKS);
    if (chunks.reduce((blocks, { bits }) => blocks + countBits(bits), 0) < LEAST_FORESEEN_BLOCKS) return;
    for (const chunk of chunks) {
      for (let left = chunk.isForeseen ? 0 : chunk.bits; left !== 0; left &= left - 1) {
        const slot = chunk.slots[lowestBit(left)]!;
        const length = storedLength(slot);
        if (length > 0) slot.ticket = pieces.foresee('compress', slot.bytes.subarray(0, length));
      }
      chunk.isForeseen = true;
    }
  }

  /** Stores a block and fills its entry, unless it is as it was. */
  #store({ file, start, slots }: WaitingChunk, position: number, length: number, old: Entry | undefined): boolean {
    const { map, pieces, savings } = this.#engine;
    const slot = slots[position]!;
    const sum = blockChecksum(slot.bytes);
    // An equal checksum only nominates: blocks can be made to share one, and damage must be curable.
    if (old?.checksum === sum && this.#readOld(old)?.equals(slot.bytes)) {
      savings.unchangedBytes += slot.askedBytes;
      return false;
    }
    const entry = map.entries[position]!;
    const bytes = length === BLOCK_BYTES ? slot.bytes : slot.bytes.subarray(0, length);
    const stream = old && !hasBit(this.#lentBits, position) ? this.#streamToGrow(old) : undefined;
    const keptBytes = old && stream ? this.#keptBytes(old, bytes) : 0;
    const isSmallAppend = keptBytes > 0 && length - keptBytes <= SMALL_APPEND_SHARE * (BLOCK_BYTES - length);
    const compressed =
      this.#compresses && file.traits.compresses && !isSmallAppend ? pieces.compress(bytes, slot.ticket) : undefined;
    const piece = compressed ?? bytes;
    if (old && stream && keptBytes > 0 && !old.isCompressed && length - keptBytes <= piece.length) {
      Object.assign(entry, old, { bytes: length, checksum: sum });
      this.#grow(stream, slot, bytes.subarray(keptBytes), keptBytes);
      return true;
    }
    entry.state = State.Stored;
    entry.bytes = piece.length;
    entry.isCompressed = compressed !== undefined;
    entry.checksum = sum;
    this.#place(entry, piece, file, start + position, old, slot);
    savings.compressedBytes += Math.max(0, slot.askedBytes - piece.length);
    return true;
  }

  #place(
    entry: Entry,
    piece: Buffer,
    { object, traits }: WaitingChunk['file'],
    block: number,
    old: Entry | undefined,
    { kind }: Slot,
  ): void {
    const { log, placement } = this.#engine;
    const placementClass = old
      ? placement.classOfUserWrite(log.clock, old.writtenAt, old.hint, log.zones.atByte(old.address).stream, kind)
      : placement.classOfUserWrite(log.clock, NEVER, 0, 0, kind, traits.lifetimeGroup);
    const stream = this.#engine.streamOfClass(placementClass, 'index');
    entry.address = stream.appendPiece(piece, 'dataBytes', object, block, entry.checksum);
    entry.hint = placement.hint;
    entry.writtenAt = log.clock++;
  }

  /** A synced append then costs only its own bytes. */
  #grow(stream: StreamWriter, slot: Slot, added: Buffer, keptBytes: number): void {
    // The map releases the old entry, whose bytes stay in use.
    stream.segment!.liveBytes += keptBytes;
    stream.extendPiece(added);
    this.#engine.savings.unchangedBytes += Math.max(0, slot.askedBytes - added.length);
  }

  /** The stream whose newest piece this is, unless a snapshot holds the piece as it is. */
  #streamToGrow({ address, bytes, writtenAt }: Entry): StreamWriter | undefined {
    const { log, sharing } = this.#engine;
    if (writtenAt < sharing.list.newestClock) return undefined;
    const stream = bytes < BLOCK_BYTES ? log.writerOf(log.zones.atByte(address)) : undefined;
    return stream?.position === address + bytes ? stream : undefined;
  }

  /** The old version's length, if the new one only adds to it. Otherwise 0. */
  #keptBytes(old: Entry, bytes: Buffer): number {
    const oldBytes = this.#readOld(old);
    const length = oldBytes === undefined ? 0 : old.isCompressed ? trimmedLength(oldBytes) : old.bytes;
    return length < bytes.length && oldBytes?.compare(bytes, 0, length, 0, length) === 0 ? length : 0;
  }

  /** Damage is not worth reporting in a block that is being replaced. */
  #readOld(old: Entry): Buffer | undefined {
    const read = () => this.#engine.pieces.read(old, this.#oldBytes);
    return unlessDamaged(read, () => {});
  }
}
