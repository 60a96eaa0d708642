// Searches for frames past the point where the journal breaks off. Any of a later run shows that the break is damage.
import { Frame, LINK_BLOCKS } from './frame.js';
import type { JournalCursor } from './journal-cursor.js';
import type { Medium } from './medium.js';
import { ANCHOR_ZONES } from './segment.js';

/** How far past a break the same zone is searched. Other zones show their frames at their pointers. */
const LOOK_AHEAD_BLOCKS = 1024;
/** While links show where the chain went, other full zones are only a precaution, and so many will do. */
const MAX_FULL_ZONES = 2048;

export function lookAhead(cursor: JournalCursor, medium: Medium, from: number | undefined): void {
  const { device, geometry } = medium;

  /** Returns the zone that it links to, or 0. */
  function inspectTail(zone: number): number {
    const { writtenBlocks } = device.report(zone);
    let link = 0;
    for (let offset = Math.max(0, writtenBlocks - LINK_BLOCKS); offset < writtenBlocks; offset++) {
      const frame = cursor.inspect(zone * geometry.zoneSizeBlocks + offset, LINK_BLOCKS);
      link ||= frame ? Frame.nextZone.read(frame) : 0;
    }
    return link;
  }

  /** Returns whether they lead to a zone that still has room, where the chain must end. */
  function followLinks(zone: number): boolean {
    for (const seen = new Set<number>(); zone >= ANCHOR_ZONES && zone < geometry.zoneCount && !seen.has(zone);) {
      if (medium.isPartlyWritten(zone) || device.report(zone).state === 'empty') return true;
      seen.add(zone);
      zone = inspectTail(zone);
    }
    return false;
  }

  const count = Math.min(cursor.blocksFrom(from), LOOK_AHEAD_BLOCKS);
  for (let index = 0; index < count; index++) cursor.inspect(from! + index, count - index);
  let fullZonesLeft = from !== undefined && followLinks(cursor.zoneOf(from)) ? MAX_FULL_ZONES : Infinity;
  for (let zone = ANCHOR_ZONES; zone < geometry.zoneCount; zone++) {
    const { state } = device.report(zone);
    if (state !== 'empty' && (state !== 'full' || fullZonesLeft-- > 0)) inspectTail(zone);
  }
}
