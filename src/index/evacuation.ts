// Moves the index's live pages and sectors out of a range of addresses, for the collector.
// Bytes move as they are and keep their stored checksums, so damage stays visible, and a move never takes more space
// than it frees.
import { Damage } from '../base/errors.js';
import type { IndexNode } from './group.js';
import type { NodeParts } from './parts.js';
import { SECTOR_BYTES } from './shape.js';

/** Yields after each group's worth of work. The index may change in between, but writes nothing into the range. */
export function* evacuate(parts: NodeParts, firstPage: number, endPage: number): Generator<void> {
  const { medium, table } = parts;
  const sectorsPerPage = medium.pageBytes / SECTOR_BYTES;
  const inRange = (page: number) => page >= firstPage && page < endPage;
  const source = Buffer.alloc(medium.pageBytes);
  const target = Buffer.alloc(medium.pageBytes);
  let pageInHand = -1;
  let waiting: { node: IndexNode; index: number }[] = [];

  function read(page: number): Buffer {
    try {
      if (page !== pageInHand) medium.read(page, source);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      parts.onDamage(error);
      source.fill(0);
    }
    pageInHand = page;
    return source;
  }

  function moveWaitingSectors(): void {
    const live = waiting.filter(({ node, index }) => {
      const sector = node.sectors[index];
      return table.find(node.id) === node && sector !== undefined && inRange(table.pageOf(sector));
    });
    waiting = [];
    if (live.length === 0) return;
    target.fill(0);
    live.forEach(({ node, index }, place) => {
      const sector = node.sectors[index]!;
      const start = (sector.location % sectorsPerPage) * SECTOR_BYTES;
      read(table.pageOf(sector)).copy(target, place * SECTOR_BYTES, start, start + sector.bytes);
    });
    const first = medium.append('sectors', target, live.length * SECTOR_BYTES)[0]! * sectorsPerPage;
    live.forEach(({ node, index }, place) => table.moveSector(node, index, first + place));
  }

  let effort = 0;
  for (const group of table.groups()) {
    group.pages.forEach((page, index) => {
      if (!inRange(page)) return;
      table.movePage(group, index, medium.append('nodes', read(page), medium.pageBytes)[0]!);
      effort = Infinity;
    });
    for (const node of group.nodes) {
      node.sectors.forEach((sector, index) => {
        if (!inRange(table.pageOf(sector)) || waiting.push({ node, index }) < sectorsPerPage) return;
        moveWaitingSectors();
        effort = Infinity;
      });
    }
    if (++effort < IDLE_BLOCKS_PER_STEP) continue;
    effort = 0;
    yield;
  }
  moveWaitingSectors();
}

/** Groups with nothing to move cost little to look at. */
const IDLE_BLOCKS_PER_STEP = 256;
