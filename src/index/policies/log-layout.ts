// How a node's log lies on the device. Either way it is the same string of bytes, so layouts can follow each other.
import { type IndexNode, loggedBytes } from '../group.js';
import { SECTOR_BYTES } from '../shape.js';

export interface Placing {
  /** The node's sectors that stay where they are. The bytes of the others are written again, before the new ones. */
  readonly keptSectors: number;
  readonly newSectors: number;
}

export interface LogLayout {
  /** For `bytes` more of log, in a page that has `room` sectors left. More sectors than that means it cannot be done. */
  place(node: IndexNode, bytes: number, room: number): Placing;
}

/** d-IPL's own: each record is written once, and a miss reads every page that has one of the node's sectors. */
export class Chained implements LogLayout {
  place(node: IndexNode, bytes: number, room: number): Placing {
    return { keptSectors: node.sectors.length, newSectors: Math.min(room, Math.ceil(bytes / SECTOR_BYTES)) };
  }
}

/** Incremental logging: the whole log moves along with each addition, so a miss reads the image and one page. */
export class CarriedForward implements LogLayout {
  place(node: IndexNode, bytes: number): Placing {
    return { keptSectors: 0, newSectors: Math.ceil((loggedBytes(node) + bytes) / SECTOR_BYTES) };
  }
}
