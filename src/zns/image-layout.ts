// Where the parts of an image lie. The zones never move, however many are added. All that describes them is kept both
// before them and after them, so no one region of the file holds every copy of anything.
//
//   header, header, table │ zones │ reserve, the table's overflow, its mirror, header
//
// Layout 1 ends with its zones. Its mirror lies in the blocks that are now gaps in the table.
import { BLOCK_BYTES, MIB } from '../base/size.js';
import type { Geometry } from './device.js';
import { tableBlocksOf } from './image-table.js';

export const LAYOUT_VERSION = 2;
/** Where a new image's zones start. A whole MiB suits the host's extents and pages. */
const DATA_POSITION = MIB;
export const FRONT_HEADER_POSITIONS = [0, BLOCK_BYTES];
export const TABLE_POSITION = 2 * BLOCK_BYTES;
/** In the table's first gap. */
export const CLOSED_MARK_POSITION = TABLE_POSITION + BLOCK_BYTES;

const TABLE_STRIDE_BYTES = 2 * BLOCK_BYTES;

export class ImageLayout {
  readonly version: number;
  readonly geometry: Geometry;
  readonly dataPosition: number;
  readonly zonesEnd: number;
  /** Room for the host's space that the image holds back. It starts at `zonesEnd`. */
  readonly reserveBytes: number;
  readonly bytes: number;
  /** How many blocks of the table fit before the zones. */
  readonly #frontBlocks: number;
  readonly #mirrorPosition: number;

  constructor(geometry: Geometry, dataPosition = DATA_POSITION, version = LAYOUT_VERSION) {
    const tableBlocks = tableBlocksOf(geometry.zoneCount);
    this.version = version;
    this.geometry = geometry;
    this.dataPosition = dataPosition;
    this.zonesEnd = this.positionOf(geometry.zoneCount, 0);
    this.reserveBytes = version === 1 ? 0 : 2 * (geometry.zoneCapacityBlocks * BLOCK_BYTES + MIB);
    this.#frontBlocks = (dataPosition - TABLE_POSITION) / TABLE_STRIDE_BYTES;
    this.#mirrorPosition = this.tailPosition + Math.max(0, tableBlocks - this.#frontBlocks) * BLOCK_BYTES;
    this.bytes = version === 1 ? this.zonesEnd : this.#mirrorPosition + (tableBlocks + 1) * BLOCK_BYTES;
  }

  static ofVersion1(geometry: Geometry): ImageLayout {
    const tableEnd = TABLE_POSITION + tableBlocksOf(geometry.zoneCount) * TABLE_STRIDE_BYTES;
    return new ImageLayout(geometry, Math.ceil(tableEnd / MIB) * MIB, 1);
  }

  /** Where the tables after the zones start. */
  get tailPosition(): number {
    return this.zonesEnd + this.reserveBytes;
  }

  positionOf(zone: number, offset: number): number {
    return this.dataPosition + (zone * this.geometry.zoneSizeBlocks + offset) * BLOCK_BYTES;
  }

  /** Where the two copies of a block of the table lie. */
  tablePositionsOf(block: number): [number, number] {
    const overflow = block - this.#frontBlocks;
    const first =
      overflow < 0 ? TABLE_POSITION + block * TABLE_STRIDE_BYTES : this.tailPosition + overflow * BLOCK_BYTES;
    return [first, this.version === 1 ? first + BLOCK_BYTES : this.#mirrorPosition + block * BLOCK_BYTES];
  }
}
