// The anchor is the volume's header and its pointer to the checkpoint. Each record is written twice, at the end of
// one of the first two zones. The other zone takes over when that one is full or ends in a torn record.
// A seal repeats the record, and also vouches for the runs so far. Here it outlives the loss of a whole journal zone.
import { Damage, UserError } from '../base/errors.js';
import { layout, raw, u32, u48 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { RunPointer } from './frame.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';
import { hasStamp, STAMP, stamp, VOLUME_ID_BYTES } from './stamp.js';

export const FORMAT_VERSION = 2;
/** One bit for each addition to the format that an older reader must not pass over. */
const KNOWN_FEATURES = 0;
export const HASH_KEY_BYTES = 16;

const MAGIC = Buffer.from('varve\0fs');
const COPIES = 2;
export const ANCHOR_BYTES = COPIES * BLOCK_BYTES;

/** The fields up to `volumeId` stay where they are in every version. */
export const AnchorRecord = layout({
  stamp: STAMP,
  magic: raw(MAGIC.length),
  version: u32,
  features: u32,
  volumeId: raw(VOLUME_ID_BYTES),
  hashKey: raw(HASH_KEY_BYTES),
  zoneCount: u32,
  zoneSizeBlocks: u32,
  zoneCapacityBlocks: u32,
  nodeBytes: u32,
  groupBytes: u32,
  mount: u32,
  sequence: u48,
  address: u48,
  /** Every run below this number was flushed. 0 outside a seal. */
  sealed: u48,
});

const GEOMETRY_FIELDS = ['zoneCount', 'zoneSizeBlocks', 'zoneCapacityBlocks'] as const;

/** What mkfs fixes for good. */
export interface VolumeHeader {
  readonly volumeId: Buffer;
  readonly hashKey: Buffer;
  readonly nodeBytes: number;
  readonly groupBytes: number;
}

export interface AnchorContents {
  /** The format of the checkpoint and its runs. */
  readonly version: number;
  readonly header: VolumeHeader;
  readonly checkpoint: RunPointer;
  readonly sealed: number;
  readonly zone: number;
  /** Whether both copies are there, and nothing follows them. */
  readonly intact: boolean;
}

export function readAnchor(medium: Medium): AnchorContents {
  const { geometry } = medium;
  const records: { block: Buffer; zone: number; last: boolean }[] = [];
  for (let zone = 0; zone < Math.min(ANCHOR_ZONES, geometry.zoneCount); zone++) {
    const writtenBlocks = endOf(medium, zone);
    // At most one record is ever torn, so the one before it is as far back as a reader has to look.
    for (let offset = Math.max(0, writtenBlocks - 2 * COPIES); offset < writtenBlocks; offset++) {
      const address = zone * geometry.zoneSizeBlocks + offset;
      const block = medium.readOrZeros(address, Buffer.alloc(BLOCK_BYTES));
      if (AnchorRecord.magic.read(block).equals(MAGIC) && hasStamp(block, AnchorRecord.volumeId.read(block), address)) {
        checkVersion(block);
        records.push({ block, zone, last: offset >= writtenBlocks - COPIES });
      }
    }
  }
  if (records.length === 0 && isBlank(medium)) {
    throw new UserError('the device holds no varve volume; make one with `varve mkfs`');
  }
  const sequence = Math.max(...records.map(({ block }) => AnchorRecord.sequence.read(block)));
  const newest = records.filter(({ block }) => AnchorRecord.sequence.read(block) === sequence);
  if (newest.length === 0) throw new Damage('the volume header is damaged, or this is no varve volume');
  const sealed = Math.max(...newest.map(({ block }) => AnchorRecord.sealed.read(block)));
  const copies = newest.filter(({ block }) => AnchorRecord.sealed.read(block) === sealed);
  const { block, zone } = copies[0]!;
  // The device may have grown since.
  const fitting = { ...geometry, zoneCount: Math.min(geometry.zoneCount, AnchorRecord.zoneCount.read(block)) };
  if (GEOMETRY_FIELDS.some((name) => AnchorRecord[name].read(block) !== fitting[name])) {
    throw new UserError('the volume was made for zones of another number or size; use the device that it was made on');
  }
  return {
    version: AnchorRecord.version.read(block),
    header: {
      volumeId: AnchorRecord.volumeId.read(block),
      hashKey: AnchorRecord.hashKey.read(block),
      nodeBytes: AnchorRecord.nodeBytes.read(block),
      groupBytes: AnchorRecord.groupBytes.read(block),
    },
    checkpoint: { address: AnchorRecord.address.read(block), mount: AnchorRecord.mount.read(block), sequence },
    sealed,
    zone,
    intact: copies.filter((record) => record.last && record.zone === zone).length === COPIES,
  };
}

function isBlank({ device, geometry }: Medium): boolean {
  for (let zone = 0; zone < geometry.zoneCount; zone++) if (device.report(zone).state !== 'empty') return false;
  return true;
}

/** A read-only zone reports no pointer, but reads as zeros past it. */
function endOf(medium: Medium, zone: number): number {
  const { state, writtenBlocks } = medium.device.report(zone);
  const [block, zeros] = [Buffer.alloc(BLOCK_BYTES), Buffer.alloc(BLOCK_BYTES)];
  const start = zone * medium.geometry.zoneSizeBlocks;
  let end = writtenBlocks;
  while (state === 'read-only' && end > 0 && medium.readOrZeros(start + end - 1, block).equals(zeros)) end--;
  return end;
}

function checkVersion(block: Buffer): void {
  const version = AnchorRecord.version.read(block);
  const features = AnchorRecord.features.read(block);
  if (version >= 1 && version <= FORMAT_VERSION && (features & ~KNOWN_FEATURES) === 0) return;
  throw new UserError(`the volume has format ${version} with features 0x${features.toString(16)}; use a newer varve`);
}

export class AnchorWriter {
  readonly #medium: Medium;
  readonly #header: VolumeHeader;
  #zone: number;
  #intact: boolean;
  #checkpoint: RunPointer | undefined;

  constructor(medium: Medium, { header, zone, intact }: Pick<AnchorContents, 'header' | 'zone' | 'intact'>) {
    this.#medium = medium;
    this.#header = header;
    this.#zone = zone;
    this.#intact = intact;
  }

  /** The checkpoint must be durable. So is the anchor when this returns. */
  write(checkpoint: RunPointer): void {
    this.#append((this.#checkpoint = checkpoint), 0);
  }

  /** The runs below `sequence` must be durable. */
  seal(sequence: number): void {
    this.#append(this.#checkpoint!, sequence);
  }

  #append(checkpoint: RunPointer, sealed: number): void {
    const { device, geometry } = this.#medium;
    const previous = this.#zone;
    if (!this.#intact || device.report(previous).writtenBlocks + COPIES > geometry.zoneCapacityBlocks) {
      this.#zone = 1 - previous;
      this.#empty(this.#zone);
    }
    const address = this.#zone * geometry.zoneSizeBlocks + device.report(this.#zone).writtenBlocks;
    const copies = Array.from({ length: COPIES }, (_, copy) => this.#encode(checkpoint, sealed, address + copy));
    this.#medium.write(address, Buffer.concat(copies), 'otherBytes');
    device.flush();
    this.#intact = true;
    this.#empty(1 - this.#zone);
  }

  #empty(zone: number): void {
    if (this.#medium.device.report(zone).state !== 'empty') this.#medium.device.reset(zone);
  }

  #encode(checkpoint: RunPointer, sealed: number, address: number): Buffer {
    const block = Buffer.alloc(BLOCK_BYTES);
    const header = this.#header;
    AnchorRecord.magic.write(block, 0, MAGIC);
    AnchorRecord.version.write(block, 0, FORMAT_VERSION);
    AnchorRecord.features.write(block, 0, KNOWN_FEATURES);
    for (const name of ['volumeId', 'hashKey'] as const) AnchorRecord[name].write(block, 0, header[name]);
    for (const name of GEOMETRY_FIELDS) AnchorRecord[name].write(block, 0, this.#medium.geometry[name]);
    for (const name of ['nodeBytes', 'groupBytes'] as const) AnchorRecord[name].write(block, 0, header[name]);
    for (const name of ['mount', 'sequence', 'address'] as const) AnchorRecord[name].write(block, 0, checkpoint[name]);
    AnchorRecord.sealed.write(block, 0, sealed);
    stamp(block, header.volumeId, address);
    return block;
  }
}
