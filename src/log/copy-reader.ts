// Reads the journal's second copy: to learn how far it goes, to stand in for frames that are lost, and to find the
// volume when the anchor is lost.
import { ByteWriter } from '../base/codec.js';
import { unlessDamaged, verify } from '../base/errors.js';
import { MAX_STORED_COUNT } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import { type AnchorContents, decodeAnchor, isAnchorRecord } from './anchor.js';
import { COPY_CHAIN, Frame, FRAME_PAYLOAD_BYTES, isFrame, type RunPointer } from './frame.js';
import type { JournalEnd } from './journal.js';
import { ANCHOR_ENTRY, CopyHeader, entriesOf } from './journal-copy.js';
import { JournalCursor, payloadOf } from './journal-cursor.js';
import { Medium } from './medium.js';

/** Far more than a run holds. */
const MAX_RUN_FRAMES = 2 ** 14;

export interface CopyContents extends JournalEnd {
  /** The journal's runs below this number were flushed, and are all in the chain. */
  readonly secured: number;
  /** What its runs take on the device, and the last of them. */
  readonly bytes: number;
  readonly lastRunBytes: number;
}

export function readCopy(
  medium: Medium,
  { header, copyEnd }: AnchorContents,
  start: RunPointer,
  takeRun?: (payload: Buffer) => void,
): CopyContents {
  const cursor = new JournalCursor(medium, header.volumeId, start, COPY_CHAIN);
  const payload = new ByteWriter();
  let { sequence } = start;
  let [secured, bytes, lastRunBytes, { zoneCount }] = [0, 0, 0, cursor.position];

  function readRun(): boolean {
    payload.length = 0;
    for (let index = 0, count = 1; index < count; index++) {
      const frame = cursor.next();
      if (!frame || Frame.sequence.read(frame) !== sequence || Frame.index.read(frame) !== index) return false;
      count = Math.min(Frame.count.read(frame), MAX_RUN_FRAMES);
      payload.bytes(payloadOf(frame));
    }
    return payload.length >= CopyHeader.byteLength;
  }

  for (; readRun(); sequence++) {
    secured = Math.max(secured, CopyHeader.secured.read(payload.buffer));
    lastRunBytes = Math.ceil(payload.length / FRAME_PAYLOAD_BYTES) * BLOCK_BYTES;
    bytes += lastRunBytes;
    ({ zoneCount } = cursor.position);
    takeRun?.(payload.view());
  }
  verify(Math.max(secured, sequence, copyEnd) <= MAX_STORED_COUNT, 'a copy of the journal has an impossible number');
  return {
    zones: [...cursor.zones].slice(0, zoneCount),
    mount: start.mount,
    nextSequence: Math.max(sequence, copyEnd),
    isHarmed: sequence < copyEnd,
    secured,
    bytes,
    lastRunBytes,
  };
}

/** The device, with the copy of each frame in the place of a block that differs from it. */
export class PatchedMedium extends Medium {
  readonly #frames = new Map<number, Buffer>();

  constructor(medium: Medium, anchor: AnchorContents, start: RunPointer) {
    super(medium.device);
    const block = Buffer.alloc(BLOCK_BYTES);
    const { zoneCount, zoneSizeBlocks, zoneCapacityBlocks } = medium.geometry;
    const seen = new Set([ANCHOR_ENTRY]);
    readCopy(medium, anchor, start, (payload) => {
      for (const [address, frame] of entriesOf(payload)) {
        if (seen.has(address)) continue;
        seen.add(address);
        const isOnDevice = address < zoneCount * zoneSizeBlocks && address % zoneSizeBlocks < zoneCapacityBlocks;
        verify(isOnDevice, 'a copy of the journal names a block that the device lacks');
        const isSame = frame.equals(medium.readOrZeros(address, block).subarray(0, frame.length));
        if (!isSame || !isFrame(block, anchor.header.volumeId, address)) this.#frames.set(address, Buffer.from(frame));
      }
    });
  }

  get patchedBlocks(): number[] {
    return [...this.#frames.keys()];
  }

  override read(address: number, into: Buffer): void {
    for (let at = 0; at < into.length; at += BLOCK_BYTES, address++) {
      const [block, frame] = [into.subarray(at, at + BLOCK_BYTES), this.#frames.get(address)];
      if (frame === undefined) super.read(address, block);
      else block.fill(0).set(frame);
    }
  }
}

/** Looks through every zone that starts as a copy does. The newest comes first, and its checkpoint may be unfinished. */
export function findAnchorCopies(medium: Medium): AnchorContents[] {
  const { device, geometry } = medium;
  const block = Buffer.alloc(BLOCK_BYTES);
  const found: AnchorContents[] = [];
  const looksLikeCopy = (address: number) => Frame.magic.read(medium.readOrZeros(address, block)) === COPY_CHAIN.magic;
  for (let zone = 0; zone < geometry.zoneCount; zone++) {
    const start = zone * geometry.zoneSizeBlocks;
    const end = start + device.report(zone).writtenBlocks;
    for (let address = start; address < end && (address > start || looksLikeCopy(address)); address++) {
      if (!looksLikeCopy(address) || Frame.index.read(block) !== 0) continue;
      const firstEntry = () => entriesOf(payloadOf(block)).next().value as [number, Buffer] | undefined;
      const [place, record] = unlessDamaged(firstEntry, () => {}) ?? [];
      if (place !== ANCHOR_ENTRY || !record || !isAnchorRecord(record)) continue;
      const anchor = decodeAnchor(Buffer.from(record), []);
      const isOwn = isFrame(block, anchor.header.volumeId, address, COPY_CHAIN) && anchor.copy?.address === address;
      if (isOwn) found.push(anchor);
    }
  }
  return found.sort(({ checkpoint: one }, { checkpoint: other }) => other.sequence - one.sequence);
}
