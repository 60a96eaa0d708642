// An image's header says what its zones are. Of the copies that are intact, the newest counts: a later layout, or
// more zones. Only its first sector ever changes, so a power cut leaves each copy old or new.
import { checksum } from '../base/checksum.js';
import { UserError } from '../base/errors.js';
import { layout, raw, u32 } from '../base/layout.js';
import { BLOCK_BYTES, formatSize, MIB } from '../base/size.js';
import type { Geometry } from './device.js';
import type { HostFile } from './host-file.js';
import { FRONT_HEADER_POSITIONS, ImageLayout, LAYOUT_VERSION, TABLE_POSITION } from './image-layout.js';

const MAGIC = Buffer.from('varve\0zns\0image\0');
const KNOWN_FEATURES = 0;
const MAX_ZONES = 2 ** 20;
const MAX_ZONE_BLOCKS = 2 ** 32 - 1;
const MAX_BLOCKS = 2 ** 40;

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
  /** From layout 2 on. */
  dataPosition: u32,
});

const GEOMETRY_FIELDS = [
  'zoneCount',
  'zoneSizeBlocks',
  'zoneCapacityBlocks',
  'maxOpenZones',
  'maxActiveZones',
] as const;

/** The file shows no sign of being an image. */
export class NotAnImage extends UserError {}

export interface ImageHeader {
  readonly layout: ImageLayout;
  /** Random, so that a piece of another image's table is not believed. */
  readonly imageId: number;
}

export interface FoundHeader extends ImageHeader {
  /** Where a copy should be written again. */
  readonly stalePositions: number[];
  /** Whether that is more than an interrupted change of the header explains. */
  readonly isDamaged: boolean;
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

/** The last copy is in the file's last block, where it can be found when the others are gone. */
export function headerPositions(file: HostFile, { version, bytes }: ImageLayout): number[] {
  if (version === 1) return FRONT_HEADER_POSITIONS;
  return [...FRONT_HEADER_POSITIONS, lastBlockOf(Math.max(file.size(), bytes))];
}

function lastBlockOf(fileBytes: number): number {
  return Math.max(0, Math.floor(fileBytes / BLOCK_BYTES) - 1) * BLOCK_BYTES;
}

export function writeHeader(file: HostFile, { layout, imageId }: ImageHeader, positions: number[]): void {
  const block = Buffer.alloc(BLOCK_BYTES);
  Header.magic.write(block, 0, MAGIC);
  Header.version.write(block, 0, layout.version);
  Header.features.write(block, 0, KNOWN_FEATURES);
  Header.imageId.write(block, 0, imageId);
  for (const name of GEOMETRY_FIELDS) Header[name].write(block, 0, layout.geometry[name]);
  if (layout.version > 1) Header.dataPosition.write(block, 0, layout.dataPosition);
  Header.checksum.write(block, 0, checksumOf(block));
  for (const position of positions) file.write(position, block);
}

export function readHeader(file: HostFile, name: string): FoundHeader {
  const size = file.size();
  if (size === 0) throw new NotAnImage(`${name} is empty, and is not a varve image; make one with \`varve mkfs\``);
  const blocks = [...FRONT_HEADER_POSITIONS, lastBlockOf(size)].map((position) => readCopy(file, position, size));
  if (!blocks.some(hasMagic)) {
    throw new NotAnImage(
      `${name} is not a varve image, or has lost its header; check the path, or restore the image from a backup`,
    );
  }
  const firstIntact = blocks.find(isIntact);
  if (firstIntact && !isKnown(firstIntact)) throw tooNew(firstIntact, name);
  const copies = blocks.map(decode);
  if (size < TABLE_POSITION) throw cutOff(name, `only ${formatSize(size)} is left`);
  const header = newestOf(copies, size);
  if (!header) throw new UserError(`every copy of the header of ${name} is damaged; restore it from a backup`);
  const { layout, imageId } = header;
  if (size < layout.zonesEnd) throw cutOff(name, `its last ${formatSize(layout.bytes - size)} is missing`);

  const positions = headerPositions(file, layout);
  const own = positions.map((_, at) => (copies[at]?.imageId === imageId ? copies[at] : undefined));
  // A file that is too long was being grown, and had no header in its last block yet.
  const due = size > layout.bytes ? own.slice(0, FRONT_HEADER_POSITIONS.length) : own;
  return {
    ...header,
    stalePositions: positions.filter((_, at) => !own[at] || byAge(own[at], header) !== 0),
    isDamaged: due.includes(undefined),
  };
}

export function isHeaderDamaged(file: HostFile): boolean {
  try {
    return readHeader(file, 'the image').isDamaged;
  } catch (error) {
    if (error instanceof UserError) return true;
    throw error;
  }
}

function newestOf([first, second, last]: (ImageHeader | undefined)[], fileBytes: number): ImageHeader | undefined {
  const front = first && second && byAge(second, first) > 0 ? second : (first ?? second);
  // The last block may be a file's data: in layout 1, or in an image that is cut off.
  if (!last || last.layout.version === 1 || last.layout.bytes > fileBytes) return front;
  // The release knows only the front, so that is where an image leaves layout 1.
  return !front || (front.layout.version > 1 && byAge(last, front) > 0) ? last : front;
}

/** Positive if the one is a later header of the same image. */
function byAge({ layout: one, imageId }: ImageHeader, other: ImageHeader): number {
  if (imageId !== other.imageId) return 0;
  return one.version - other.layout.version || one.geometry.zoneCount - other.layout.geometry.zoneCount;
}

function readCopy(file: HostFile, position: number, size: number): Buffer {
  const block = Buffer.alloc(BLOCK_BYTES);
  try {
    if (position < size) file.read(position, block, Math.min(BLOCK_BYTES, size - position));
    return block;
  } catch {
    // A block that the host cannot read is one more damaged copy.
    Header.magic.write(block.fill(0), 0, MAGIC);
    return block;
  }
}

function hasMagic(block: Buffer): boolean {
  return Header.magic.read(block).equals(MAGIC);
}

/** Undefined for a damaged copy. */
function decode(block: Buffer): ImageHeader | undefined {
  if (!isIntact(block) || !isKnown(block)) return undefined;
  const geometry = geometryOf(block);
  if (flawOf(geometry) !== undefined) return undefined;
  const imageId = Header.imageId.read(block);
  if (Header.version.read(block) === 1) return { imageId, layout: ImageLayout.ofVersion1(geometry) };
  const dataPosition = Header.dataPosition.read(block);
  if (dataPosition === 0 || dataPosition % MIB !== 0) return undefined;
  return { imageId, layout: new ImageLayout(geometry, dataPosition) };
}

function isIntact(block: Buffer): boolean {
  return hasMagic(block) && Header.checksum.read(block) === checksumOf(block);
}

function isKnown(block: Buffer): boolean {
  const version = Header.version.read(block);
  return version >= 1 && version <= LAYOUT_VERSION && (Header.features.read(block) & ~KNOWN_FEATURES) === 0;
}

function geometryOf(block: Buffer): Geometry {
  const entries = GEOMETRY_FIELDS.map((name) => [name, Header[name].read(block)]);
  return Object.fromEntries(entries) as Record<keyof Geometry, number>;
}

function tooNew(block: Buffer, name: string): UserError {
  const [version, features] = [Header.version.read(block), Header.features.read(block).toString(16)];
  return new UserError(`${name} is too new (image format ${version}, features 0x${features}); use a newer varve`);
}

function cutOff(name: string, detail: string): UserError {
  return new UserError(`${name} is cut off: ${detail}; copy the whole image again`);
}
