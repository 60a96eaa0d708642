// The image's own record of its zones, as of the last flush. It is cut into sectors, each with a sequence number and a
// checksum, and every block of sectors is followed by its mirror. A host writes a sector whole or not at all, so a
// power cut leaves each one old or new, and a bad checksum always means damage: no pointer falls back in silence.
import { checksum } from '../base/checksum.js';
import { layout, u8, u32, u48 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { Geometry, ZoneState } from './device.js';
import type { HostFile } from './host-file.js';

const SECTOR_BYTES = 512;
const SECTORS_PER_BLOCK = BLOCK_BYTES / SECTOR_BYTES;
const PAIR_BYTES = 2 * BLOCK_BYTES;

/** The checksum covers the rest of the sector, and starts from the image's id. */
export const Sector = layout({ checksum: u32, sequence: u48, number: u32 });
export const Entry = layout({ state: u8, dataBlocks: u32 });
export const ZONES_PER_SECTOR = Math.floor((SECTOR_BYTES - Sector.byteLength) / Entry.byteLength);

/** Open zones are stored as they come back after a restart. */
const STATES: readonly ZoneState[] = ['empty', 'closed', 'full', 'read-only', 'offline'];

export function tableBytesOf(zoneCount: number): number {
  return Math.ceil(zoneCount / ZONES_PER_SECTOR / SECTORS_PER_BLOCK) * PAIR_BYTES;
}

function startOf(sector: number): number {
  return Math.floor(sector / SECTORS_PER_BLOCK) * PAIR_BYTES + (sector % SECTORS_PER_BLOCK) * SECTOR_BYTES;
}

function entryOf(zone: number): number {
  return (
    startOf(Math.floor(zone / ZONES_PER_SECTOR)) + Sector.byteLength + (zone % ZONES_PER_SECTOR) * Entry.byteLength
  );
}

export interface TableDamage {
  /** Sectors with one good copy. */
  readonly mendedSectors: number;
  /** Zones whose sector has none. They are left empty. */
  readonly lostZones: number[];
}

export class ImageTable {
  readonly #file: HostFile;
  readonly #position: number;
  readonly #geometry: Geometry;
  readonly #imageId: number;
  readonly #sectorCount: number;
  readonly #bytes: Buffer;
  readonly #changed = new Set<number>();

  /** Every zone starts empty. */
  constructor(file: HostFile, position: number, geometry: Geometry, imageId: number) {
    this.#file = file;
    this.#position = position;
    this.#geometry = geometry;
    this.#imageId = imageId;
    this.#sectorCount = Math.ceil(geometry.zoneCount / ZONES_PER_SECTOR);
    this.#bytes = Buffer.alloc(tableBytesOf(geometry.zoneCount));
  }

  stateOf(zone: number): ZoneState {
    return STATES[Entry.state.read(this.#bytes, entryOf(zone))]!;
  }

  dataBlocksOf(zone: number): number {
    return Entry.dataBlocks.read(this.#bytes, entryOf(zone));
  }

  set(zone: number, state: ZoneState, dataBlocks: number): void {
    const entry = entryOf(zone);
    Entry.state.write(this.#bytes, entry, STATES.indexOf(state));
    Entry.dataBlocks.write(this.#bytes, entry, dataBlocks);
    this.#changed.add(Math.floor(zone / ZONES_PER_SECTOR));
  }

  writeAll(): void {
    for (let sector = 0; sector < this.#sectorCount; sector++) this.#seal(sector);
    // In pairs, as they will be rewritten: one large write would make the host cache them as one large page.
    for (let start = 0; start < this.#bytes.length; start += PAIR_BYTES) this.#writePair(start);
  }

  /** One write for each changed block and its mirror. The caller syncs. */
  writeChanges(): void {
    if (this.#changed.size === 0) return;
    const pairs = new Set<number>();
    for (const sector of this.#changed) {
      this.#seal(sector);
      pairs.add(Math.floor(sector / SECTORS_PER_BLOCK));
    }
    for (const pair of pairs) this.#writePair(pair * PAIR_BYTES);
    this.#changed.clear();
  }

  /** Takes the newer good copy of each sector. Where the two differ, the next `writeChanges` makes them agree. */
  read(): TableDamage {
    for (let start = 0; start < this.#bytes.length; start += BLOCK_BYTES) this.#readBlock(start);
    let mendedSectors = 0;
    const lostZones: number[] = [];
    for (let sector = 0; sector < this.#sectorCount; sector++) {
      const [first, mirror] = this.#copiesOf(sector);
      const good = [first, mirror].filter((copy) => this.#isGood(copy, sector));
      if (good.length === 2 && first.equals(mirror)) continue;
      const [newest] = good.sort((one, other) => Sector.sequence.read(other) - Sector.sequence.read(one));
      if (good.length === 1) mendedSectors++;
      if (newest) newest.copy(first);
      else first.fill(0);
      for (let index = 0; !newest && index < this.#zonesIn(sector); index++) {
        lostZones.push(sector * ZONES_PER_SECTOR + index);
      }
      this.#changed.add(sector);
    }
    return { mendedSectors, lostZones };
  }

  #readBlock(start: number): void {
    const block = this.#bytes.subarray(start, start + BLOCK_BYTES);
    try {
      this.#file.read(this.#position + start, block, BLOCK_BYTES);
    } catch {
      // A block that the host cannot read is one more damaged copy.
      block.fill(0);
    }
  }

  #writePair(start: number): void {
    this.#file.write(this.#position + start, this.#bytes.subarray(start, start + PAIR_BYTES));
  }

  #copiesOf(sector: number): [Buffer, Buffer] {
    const at = (start: number) => this.#bytes.subarray(start, start + SECTOR_BYTES);
    return [at(startOf(sector)), at(startOf(sector) + BLOCK_BYTES)];
  }

  #zonesIn(sector: number): number {
    return Math.min(ZONES_PER_SECTOR, this.#geometry.zoneCount - sector * ZONES_PER_SECTOR);
  }

  #checksumOf(copy: Buffer): number {
    return checksum(copy.subarray(Sector.sequence.offset), this.#imageId);
  }

  #seal(sector: number): void {
    const [first, mirror] = this.#copiesOf(sector);
    Sector.sequence.write(first, 0, (Sector.sequence.read(first) + 1) % 2 ** 48);
    Sector.number.write(first, 0, sector);
    Sector.checksum.write(first, 0, this.#checksumOf(first));
    first.copy(mirror);
  }

  #isGood(copy: Buffer, sector: number): boolean {
    if (Sector.checksum.read(copy) !== this.#checksumOf(copy) || Sector.number.read(copy) !== sector) return false;
    const capacity = this.#geometry.zoneCapacityBlocks;
    for (let index = 0; index < this.#zonesIn(sector); index++) {
      const entry = Sector.byteLength + index * Entry.byteLength;
      const state = STATES[Entry.state.read(copy, entry)];
      const most = state === 'empty' ? 0 : capacity - Number(state === 'closed');
      if (state === undefined || Entry.dataBlocks.read(copy, entry) > most) return false;
    }
    return true;
  }
}
