// An image is two copies of its header, then its table of zones, then the zones. The header is never rewritten.
import { checksum } from '../base/checksum.js';
import { UserError } from '../base/errors.js';
import { layout, raw, u32 } from '../base/layout.js';
import { BLOCK_BYTES, formatSize, MIB } from '../base/size.js';
import type { Geometry } from './device.js';
import type { HostFile } from './host-file.js';
import { tableBytesOf } from './image-table.js';

const MAGIC = Buffer.from('varve\0zns\0image\0');
const VERSION = 1;
const KNOWN_FEATURES = 0;
const COPIES = 2;
const MAX_ZONES = 2 ** 20;
const MAX_ZONE_BLOCKS = 2 ** 32 - 1;
const MAX_BLOCKS = 2 ** 40;

export const TABLE_POSITION = COPIES * BLOCK_BYTES;

/** The fields up to `features` stay where they are in every version. The checksum covers the rest of the block. */
export const Header = layout({
  magic: raw(MAGIC.length),
  checksum: u32,
  version: u32,
  features: u32,
  imageId: u32,
  zoneCount: u32,
  zoneSizeBlocks: u32,
  zoneCapacityBlocks: u32,
  maxOpenZones: u32,
  maxActiveZones: u32,
});

const GEOMETRY_FIELDS = [
  'zoneCount',
  'zoneSizeBlocks',
  'zoneCapacityBlocks',
  'maxOpenZones',
  'maxActiveZones',
] as const;

export interface ImageHeader {
  readonly geometry: Geometry;
  /** Random, so that a piece of another image's table is not believed. */
  readonly imageId: number;
}

/** Where the block at `address` lies in the file. Zones start on a MiB, to suit the host's extents and pages. */
export function positionOf({ zoneCount }: Geometry, address: number): number {
  return Math.ceil((TABLE_POSITION + tableBytesOf(zoneCount)) / MIB) * MIB + address * BLOCK_BYTES;
}

export function imageBytesOf(geometry: Geometry): number {
  return positionOf(geometry, geometry.zoneCount * geometry.zoneSizeBlocks);
}

/** Why no image can have this geometry, if none can. */
export function flawOf(geometry: Geometry): string | undefined {
  const { zoneCount, zoneSizeBlocks, zoneCapacityBlocks, maxOpenZones, maxActiveZones } = geometry;
  if (!GEOMETRY_FIELDS.every((name) => Number.isInteger(geometry[name]) && geometry[name] > 0)) {
    return 'it needs at least one zone, of whole 4 KiB blocks, that can be opened';
  }
  if (zoneCapacityBlocks > zoneSizeBlocks) return "a zone's capacity cannot exceed its size";
  if (maxOpenZones > maxActiveZones) return 'no more zones can be open than active';
  if (Math.max(zoneCount, maxActiveZones) > MAX_ZONES) return `it can have at most ${MAX_ZONES} zones`;
  if (zoneSizeBlocks > MAX_ZONE_BLOCKS) return 'a zone must be smaller than 16 TiB';
  return zoneCount * zoneSizeBlocks > MAX_BLOCKS ? 'it can hold at most 4 PiB' : undefined;
}

function checksumOf(block: Buffer): number {
  return checksum(block.subarray(Header.version.offset));
}

export function writeHeader(file: HostFile, { geometry, imageId }: ImageHeader, copies = [0, 1]): void {
  const block = Buffer.alloc(BLOCK_BYTES);
  Header.magic.write(block, 0, MAGIC);
  Header.version.write(block, 0, VERSION);
  Header.features.write(block, 0, KNOWN_FEATURES);
  Header.imageId.write(block, 0, imageId);
  for (const name of GEOMETRY_FIELDS) Header[name].write(block, 0, geometry[name]);
  Header.checksum.write(block, 0, checksumOf(block));
  for (const copy of copies) file.write(copy * BLOCK_BYTES, block);
}

export function readHeader(file: HostFile, name: string): ImageHeader & { damagedCopies: number[] } {
  const size = file.size();
  const blocks = Array.from({ length: COPIES }, (_, copy) => readCopy(file, copy, size));
  const marked = blocks.filter((block) => Header.magic.read(block).equals(MAGIC));
  if (marked.length === 0) throw new UserError(`${name} is not a varve image; make one with \`varve mkfs\``);
  const intact = marked.filter((block) => Header.checksum.read(block) === checksumOf(block));
  for (const block of intact) checkVersion(block, name);
  const block = intact[0];
  const geometry = block && geometryOf(block);
  if (size < TABLE_POSITION) throw cutOff(name, `only ${formatSize(size)} is left`);
  if (!block || !geometry || flawOf(geometry) !== undefined) {
    throw new UserError(`both copies of the header of ${name} are damaged; restore it from a backup`);
  }
  const missingBytes = imageBytesOf(geometry) - size;
  if (missingBytes > 0) throw cutOff(name, `its last ${formatSize(missingBytes)} is missing`);
  const damagedCopies = blocks.flatMap((other, copy) => (other.equals(block) ? [] : [copy]));
  return { geometry, imageId: Header.imageId.read(block), damagedCopies };
}

function readCopy(file: HostFile, copy: number, size: number): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES);
  const position = copy * BLOCK_BYTES;
  try {
    if (position < size) file.read(position, block, Math.min(BLOCK_BYTES, size - position));
    return block;
  } catch {
    // A block that the host cannot read is one more damaged copy.
    Header.magic.write(block.fill(0), 0, MAGIC);
    return block;
  }
}

function geometryOf(block: Buffer): Geometry {
  const entries = GEOMETRY_FIELDS.map((name) => [name, Header[name].read(block)]);
  return Object.fromEntries(entries) as Record<keyof Geometry, number>;
}

function checkVersion(block: Buffer, name: string): void {
  const version = Header.version.read(block);
  const features = Header.features.read(block);
  if (version === VERSION && (features & ~KNOWN_FEATURES) === 0) return;
  throw new UserError(
    `${name} is too new (image format ${version}, features 0x${features.toString(16)}); use a newer varve`,
  );
}

function cutOff(name: string, detail: string): UserError {
  return new UserError(`${name} is cut off: ${detail}; copy the whole image again`);
}
