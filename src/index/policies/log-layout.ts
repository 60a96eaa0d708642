// How a node's log lies on the device. Any way it is the same string of bytes, so layouts can follow each other.
import { type IndexNode, loggedBytes, sectorCount } from '../group.js';
import type { NodeParts } from '../parts.js';
import { SECTOR_BYTES } from '../shape.js';

export interface Placing {
  /** The node's sectors that stay where they are. The bytes of the others are written again, before the new ones. */
  readonly keptSectors: number;
  /** The bytes of log to write, old and new. */
  readonly bytes: number;
}

export interface LogLayout {
  /** Whether the log is cut into sectors of one size, as in the paper. Otherwise each write makes one, of any length. */
  readonly isPadded: boolean;
  /** For `bytes` more of log, in a page that has `room` bytes left. More bytes than that means it cannot be done. */
  place(node: IndexNode, bytes: number, room: number): Placing;
}

/** d-IPL's own: each record is written once, and a miss reads every page that has one of the node's sectors. */
export class Chained implements LogLayout {
  readonly isPadded = true;

  place(node: IndexNode, bytes: number, room: number): Placing {
    return { keptSectors: node.sectors.length, bytes: Math.min(room, bytes) };
  }
}

/** Incremental logging: the whole log moves along with each addition, so a miss reads the image and one page. */
export class CarriedForward implements LogLayout {
  readonly isPadded = true;

  place(node: IndexNode, bytes: number): Placing {
    return { keptSectors: 0, bytes: loggedBytes(node) + bytes };
  }
}

/** Where sectors are many, a node has no more than this. */
const SECTORS_PER_NODE = 4;
/** The table is crowded once it tracks a sector for each so many bytes of the delayed-write buffer. */
const BUFFER_BYTES_PER_SECTOR = 64;

/**
 * On a large volume a node's records leave memory a few at a time. So sectors take only their bytes, and hundreds share
 * a page. To keep the table and a miss small, a node that has enough sectors merges its last ones with the new records:
 * each that is no longer than all that follows it. That rewrites a record only a few times.
 */
export class Packed implements LogLayout {
  readonly isPadded = false;
  readonly #parts: Pick<NodeParts, 'shape' | 'table'>;
  readonly #crowdedSectors: number;

  constructor(parts: Pick<NodeParts, 'shape' | 'table'>, bufferBytes: number) {
    this.#parts = parts;
    this.#crowdedSectors = bufferBytes / BUFFER_BYTES_PER_SECTOR;
  }

  place(node: IndexNode, bytes: number, room: number): Placing {
    const { sectors } = node;
    let keptSectors = sectors.length;
    // A sliver would take a place in the table for little.
    if (this.#mayAddSector(node)) return { keptSectors, bytes: Math.min(bytes, Math.max(room, SECTOR_BYTES)) };
    do bytes += sectors[--keptSectors]!.bytes;
    while (keptSectors > 0 && sectors[keptSectors - 1]!.bytes <= bytes);
    return { keptSectors, bytes };
  }

  /** A busy node may use what its quiet siblings leave. */
  #mayAddSector({ sectors, group }: IndexNode): boolean {
    if (sectors.length < SECTORS_PER_NODE) return true;
    const { shape, table } = this.#parts;
    const isCrowded = table.sectorCount > Math.max(this.#crowdedSectors, table.nodeCount);
    const limit = isCrowded ? (group.nodes.length * SECTORS_PER_NODE) / 2 : shape.groupBytes / SECTOR_BYTES / 2;
    return sectorCount(group) < limit;
  }
}
