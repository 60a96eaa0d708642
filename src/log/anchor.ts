// The anchor is the volume's header and its pointer to the checkpoint. Each record is appended to two zones: the
// first two that have not worn out.
// A seal repeats the record, and also vouches for the runs so far. Here it outlives the loss of a whole journal zone.
import { Damage, UserError } from '../base/errors.js';
import { layout, raw, u32, u48 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Geometry } from '../zns/device.js';
import type { RunPointer } from './frame.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';
import { hasStamp, STAMP, VOLUME_ID_BYTES } from './stamp.js';

export const FORMAT_VERSION = 2;
/** One bit for each addition to the format that an older reader must not pass over. */
const KNOWN_FEATURES = 0;
export const HASH_KEY_BYTES = 16;

const MAGIC = Buffer.from('varve\0fs');
export const ANCHOR_BYTES = ANCHOR_ZONES * BLOCK_BYTES;
/** At most one record is ever torn, and format 1 wrote each twice in a row. */
const LOOK_BACK_BLOCKS = 4;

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
  /** Where the checkpoint's second copy starts, or 0 on a volume that keeps none. */
  copyAddress: u48,
  copySequence: u48,
  /** The copy's runs below this number were flushed. */
  copyEnd: u48,
});

const GEOMETRY_FIELDS = ['zoneCount', 'zoneSizeBlocks', 'zoneCapacityBlocks'] as const;

export class LostAnchor extends Damage {}

/** What mkfs fixes for good. */
export interface VolumeHeader {
  readonly volumeId: Buffer;
  readonly hashKey: Buffer;
  readonly nodeBytes: number;
  readonly groupBytes: number;
}

export interface AnchorPointers {
  readonly checkpoint: RunPointer;
  readonly sealed: number;
  readonly copy: RunPointer | undefined;
  readonly copyEnd: number;
}

export interface AnchorContents extends AnchorPointers {
  /** The format of the checkpoint and its runs. */
  readonly version: number;
  readonly header: VolumeHeader;
  /** Those that hold this record. */
  readonly zones: readonly number[];
}

export function anchorZones(medium: Medium): number[] {
  const zones: number[] = [];
  for (let zone = 0; zones.length < ANCHOR_ZONES && zone < medium.geometry.zoneCount; zone++) {
    if (!medium.isWorn(zone)) zones.push(zone);
  }
  return zones;
}

export function isAnchorRecord(bytes: Buffer): boolean {
  return bytes.length >= AnchorRecord.byteLength && AnchorRecord.magic.read(bytes).equals(MAGIC);
}

export function readAnchor(medium: Medium): AnchorContents {
  const { geometry } = medium;
  const inUse = anchorZones(medium);
  const worn = Array.from({ length: inUse.at(-1) ?? 0 }, (_, zone) => zone).filter((zone) => !inUse.includes(zone));
  const records: { block: Buffer; zone: number }[] = [];
  // A zone that takes a worn one's place may still hold users' files, so it has no say in which volume this is.
  for (const zone of [...inUse, ...worn].sort((one, other) => +(one >= ANCHOR_ZONES) - +(other >= ANCHOR_ZONES))) {
    const writtenBlocks = endOf(medium, zone);
    for (let offset = Math.max(0, writtenBlocks - LOOK_BACK_BLOCKS); offset < writtenBlocks; offset++) {
      const address = zone * geometry.zoneSizeBlocks + offset;
      const block = medium.readOrZeros(address, Buffer.alloc(BLOCK_BYTES));
      const volumeId = AnchorRecord.volumeId.read(records[0]?.block ?? block);
      if (!isAnchorRecord(block) || !hasStamp(block, volumeId, address)) continue;
      checkVersion(block);
      records.push({ block, zone });
    }
  }
  if (records.length === 0 && isBlank(medium)) {
    throw new UserError('the device holds no varve volume; make one with `varve mkfs`');
  }
  const sequence = Math.max(...records.map(({ block }) => AnchorRecord.sequence.read(block)));
  const newest = records.filter(({ block }) => AnchorRecord.sequence.read(block) === sequence);
  if (newest.length === 0) throw new LostAnchor('the volume header is damaged, or this is no varve volume');
  const sealed = Math.max(...newest.map(({ block }) => AnchorRecord.sealed.read(block)));
  const copies = newest.filter(({ block }) => AnchorRecord.sealed.read(block) === sealed);
  const { block } = copies.at(-1)!;
  // The device may have grown since.
  const fitting = { ...geometry, zoneCount: Math.min(geometry.zoneCount, AnchorRecord.zoneCount.read(block)) };
  if (GEOMETRY_FIELDS.some((name) => AnchorRecord[name].read(block) !== fitting[name])) {
    throw new UserError('the volume was made for zones of another number or size; use the device that it was made on');
  }
  return decodeAnchor(block, [...new Set(copies.map(({ zone }) => zone))]);
}

export function decodeAnchor(record: Buffer, zones: readonly number[]): AnchorContents {
  const [mount, copyAddress] = [AnchorRecord.mount.read(record), AnchorRecord.copyAddress.read(record)];
  return {
    version: AnchorRecord.version.read(record),
    header: {
      volumeId: AnchorRecord.volumeId.read(record),
      hashKey: AnchorRecord.hashKey.read(record),
      nodeBytes: AnchorRecord.nodeBytes.read(record),
      groupBytes: AnchorRecord.groupBytes.read(record),
    },
    checkpoint: { address: AnchorRecord.address.read(record), mount, sequence: AnchorRecord.sequence.read(record) },
    sealed: AnchorRecord.sealed.read(record),
    copy:
      copyAddress === 0 ? undefined : { address: copyAddress, mount, sequence: AnchorRecord.copySequence.read(record) },
    copyEnd: AnchorRecord.copyEnd.read(record),
    zones,
  };
}

/** All but the stamp. */
export function encodeAnchor(header: VolumeHeader, geometry: Geometry, pointers: AnchorPointers): Buffer {
  const { checkpoint, copy } = pointers;
  const record = Buffer.alloc(AnchorRecord.byteLength);
  AnchorRecord.magic.write(record, 0, MAGIC);
  AnchorRecord.version.write(record, 0, FORMAT_VERSION);
  AnchorRecord.features.write(record, 0, KNOWN_FEATURES);
  for (const name of ['volumeId', 'hashKey'] as const) AnchorRecord[name].write(record, 0, header[name]);
  for (const name of GEOMETRY_FIELDS) AnchorRecord[name].write(record, 0, geometry[name]);
  for (const name of ['nodeBytes', 'groupBytes'] as const) AnchorRecord[name].write(record, 0, header[name]);
  for (const name of ['mount', 'sequence', 'address'] as const) AnchorRecord[name].write(record, 0, checkpoint[name]);
  for (const name of ['sealed', 'copyEnd'] as const) AnchorRecord[name].write(record, 0, pointers[name]);
  AnchorRecord.copyAddress.write(record, 0, copy?.address ?? 0);
  AnchorRecord.copySequence.write(record, 0, copy?.sequence ?? 0);
  return record;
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
