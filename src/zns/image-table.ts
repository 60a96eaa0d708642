// The image's own record of its zones, as of the last flush. It is cut into sectors, each with a sequence number and a
// checksum, and every block of sectors has a mirror. A host writes a sector whole or not at all, so a
// power cut leaves each one old or new, and a bad checksum always means damage: no pointer falls back in silence.
import { checksum } from '../base/checksum.js';
import { layout, u8, u32, u48 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { ZoneState } from './device.js';
import type { HostFile } from './host-file.js';
import type { ImageLayout } from './image-layout.js';

const SECTOR_BYTES = 512;
const SECTORS_PER_BLOCK = BLOCK_BYTES / SECTOR_BYTES;

/** The checksum covers the rest of the sector, and starts from the image's id. */
export const Sector = layout({ checksum: u32, sequence: u48, number: u32 });
export const Entry = layout({ state: u8, dataBlocks: u32 });
export const ZONES_PER_SECTOR = Math.floor((SECTOR_BYTES - Sector.byteLength) / Entry.byteLength);

/** Open zones are stored as they come back after a restart. */
const STATES: readonly ZoneState[] = ['empty', 'closed', 'full', 'read-only', 'offline', 'closed'];
/** The last state says that the pointer may have moved on. */
const OPEN_ENDED = STATES.length - 1;

export function tableBlocksOf(zoneCount: number): number {
  return Math.ceil(zoneCount / ZONES_PER_SECTOR / SECTORS_PER_BLOCK);
}

function entryOf(zone: number): number {
  const start = Math.floor(zone / ZONES_PER_SECTOR) * SECTOR_BYTES;
  return start + Sector.byteLength + (zone % ZONES_PER_SECTOR) * Entry.byteLength;
}

function sectorIn(bytes: Buffer, index: number): Buffer {
  return bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
}

export interface TableDamage {
  /** Sectors with one good copy. */
  readonly mendedSectors: number;
  /** Zones whose sector has none. They are left empty. */
  readonly lostZones: number[];
}

export class ImageTable {
  readonly #file: HostFile;
  readonly #layout: ImageLayout;
  readonly #imageId: number;
  readonly #sectorCount: number;
  readonly #bytes: Buffer;
  readonly #changed = new Set<number>();

  /** Every zone starts empty, or as the earlier table has it. */
  constructor(file: HostFile, layout: ImageLayout, imageId: number, earlier?: ImageTable) {
    const { zoneCount } = layout.geometry;
    this.#file = file;
    this.#layout = layout;
    this.#imageId = imageId;
    this.#sectorCount = Math.ceil(zoneCount / ZONES_PER_SECTOR);
    this.#bytes = Buffer.alloc(tableBlocksOf(zoneCount) * BLOCK_BYTES);
    if (earlier) earlier.#bytes.copy(this.#bytes);
  }

  stateOf(zone: number): ZoneState {
    return STATES[Entry.state.read(this.#bytes, entryOf(zone))]!;
  }

  dataBlocksOf(zone: number): number {
    return Entry.dataBlocks.read(this.#bytes, entryOf(zone));
  }

  isOpenEnded(zone: number): boolean {
    return Entry.state.read(this.#bytes, entryOf(zone)) === OPEN_ENDED;
  }

  set(zone: number, state: ZoneState, dataBlocks: number, isOpenEnded = false): void {
    const entry = entryOf(zone);
    Entry.state.write(this.#bytes, entry, isOpenEnded ? OPEN_ENDED : STATES.indexOf(state));
    Entry.dataBlocks.write(this.#bytes, entry, dataBlocks);
    this.#changed.add(Math.floor(zone / ZONES_PER_SECTOR));
  }

  writeAll(): void {
    for (let sector = 0; sector < this.#sectorCount; sector++) this.#changed.add(sector);
    this.writeChanges();
  }

  /** Block by block, since one large write would make the host cache them as one large page. The caller syncs. */
  writeChanges(): void {
    if (this.#changed.size === 0) return;
    const blocks = new Set<number>();
    for (const sector of this.#changed) {
      this.#seal(sector);
      blocks.add(Math.floor(sector / SECTORS_PER_BLOCK));
    }
    for (const block of blocks) {
      const bytes = this.#bytes.subarray(block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES);
      for (const position of this.#layout.tablePositionsOf(block)) this.#file.write(position, bytes);
    }
    this.#changed.clear();
  }

  /** Takes the newer good copy of each sector. Where the two differ, the next `writeChanges` makes them agree. */
  read(): TableDamage {
    let mendedSectors = 0;
    const lostZones: number[] = [];
    let blocks: Buffer[] = [];
    for (let sector = 0; sector < this.#sectorCount; sector++) {
      const place = sector % SECTORS_PER_BLOCK;
      if (place === 0) blocks = this.#readCopies(sector / SECTORS_PER_BLOCK);
      const good = blocks.map((block) => sectorIn(block, place)).filter((copy) => this.#isGood(copy, sector));
      const [newest, other] = good.sort((one, other) => Sector.sequence.read(other) - Sector.sequence.read(one));
      newest?.copy(sectorIn(this.#bytes, sector));
      if (other?.equals(newest!)) continue;
      if (good.length === 1) mendedSectors++;
      for (let index = 0; !newest && index < this.#zonesIn(sector); index++) {
        lostZones.push(sector * ZONES_PER_SECTOR + index);
      }
      this.#changed.add(sector);
    }
    return { mendedSectors, lostZones };
  }

  #readCopies(block: number): Buffer[] {
    return this.#layout.tablePositionsOf(block).map((position) => {
      const copy = Buffer.alloc(BLOCK_BYTES);
      try {
        this.#file.read(position, copy, BLOCK_BYTES);
        return copy;
      } catch {
        // A block that the host cannot read is one more damaged copy.
        return copy.fill(0);
      }
    });
  }

  #zonesIn(sector: number): number {
    return Math.min(ZONES_PER_SECTOR, this.#layout.geometry.zoneCount - sector * ZONES_PER_SECTOR);
  }

  #checksumOf(copy: Buffer): number {
    return checksum(copy.subarray(Sector.sequence.offset), this.#imageId);
  }

  #seal(sector: number): void {
    const bytes = sectorIn(this.#bytes, sector);
    Sector.sequence.write(bytes, 0, (Sector.sequence.read(bytes) + 1) % 2 ** 48);
    Sector.number.write(bytes, 0, sector);
    Sector.checksum.write(bytes, 0, this.#checksumOf(bytes));
  }

  #isGood(copy: Buffer, sector: number): boolean {
    if (Sector.checksum.read(copy) !== this.#checksumOf(copy) || Sector.number.read(copy) !== sector) return false;
    const capacity = this.#layout.geometry.zoneCapacityBlocks;
    for (let index = 0; index < this.#zonesIn(sector); index++) {
      const entry = Sector.byteLength + index * Entry.byteLength;
      const state = STATES[Entry.state.read(copy, entry)];
      const most = state === 'empty' ? 0 : capacity - Number(state === 'closed');
      if (state === undefined || Entry.dataBlocks.read(copy, entry) > most) return false;
    }
    return true;
  }
}
