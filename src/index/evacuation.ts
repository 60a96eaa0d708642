// Moves the index's live pages and sectors out of a range of addresses, for the collector.
// Bytes move as they are and keep their stored checksums, so damage stays visible. Of two copies that differ,
// the checksums pick one.
import { checksum } from '../base/checksum.js';
import { type Damage, unlessDamaged } from '../base/errors.js';
import { type Sector, spanOf } from './group.js';
import type { NodeParts } from './parts.js';

/** Groups with nothing to move cost little to look at. */
const GROUPS_PER_STEP = 4096;
/** The collector expects a step to get through so many pages. It must stay a small part of a zone, too. */
const PAGES_PER_STEP = 32;
const STEPS_PER_RANGE = 16;

/** Yields after each step's worth of work. The index may change in between, but writes nothing into the range. */
export function* evacuate(parts: NodeParts, firstPage: number, endPage: number): Generator<void> {
  const { medium, table } = parts;
  const inRange = (page: number) => page >= firstPage && page < endPage;
  const [first, second] = [Buffer.alloc(medium.pageBytes), Buffer.alloc(medium.pageBytes)];
  const target = Buffer.alloc(medium.pageBytes);
  const pageEffort = GROUPS_PER_STEP / Math.min(PAGES_PER_STEP, Math.ceil((endPage - firstPage) / STEPS_PER_RANGE));
  let effort = 0;
  let [pageInHand, copiesDiffer, isSecondRead] = [-1, false, false];
  /** Sectors on their way, by the place that they had in their node's log. */
  let waiting: { node: number; index: number; sector: Sector }[] = [];
  let waitingBytes = 0;

  function read(page: number, isFirstSound: () => boolean): Buffer {
    if (page !== pageInHand) {
      const copies = medium.copies?.has(page) ? medium.copies : undefined;
      const damages: Damage[] = [];
      const fill = (source: Pick<typeof medium, 'read'>, into: Buffer) =>
        unlessDamaged(
          () => (source.read(page, into), true),
          (damage) => void (damages.push(damage), into.fill(0)),
        );
      fill(medium, first);
      isSecondRead = copies !== undefined && fill(copies, second) === true;
      if (damages.length === (copies ? 2 : 1)) parts.onDamage(damages[0]!);
      [pageInHand, copiesDiffer] = [page, copies !== undefined && !first.equals(second)];
      if (copiesDiffer) copies!.distrust(page);
    }
    return !copiesDiffer || isFirstSound() || !isSecondRead ? first : second;
  }

  /** Fills one page with the longest that fit, so that a move leaves no more gaps than the writer did. */
  function movePageOfSectors(): void {
    const live = waiting.filter(({ node, index, sector }) => {
      const now = table.find(node)?.sectors[index];
      return now?.page === sector.page && now.offset === sector.offset;
    });
    const moved: { node: number; index: number; offset: number }[] = [];
    let used = 0;
    target.fill(0);
    waiting = live
      .sort((one, other) => spanOf(other.sector) - spanOf(one.sector))
      .filter(({ node, index, sector }) => {
        if (used + spanOf(sector) > target.length) return true;
        const bytesIn = (page: Buffer) => page.subarray(sector.offset, sector.offset + sector.bytes);
        target.set(bytesIn(read(sector.page, () => checksum(bytesIn(first)) === sector.checksum)), used);
        moved.push({ node, index, offset: used });
        used += spanOf(sector);
        return false;
      });
    waitingBytes = waiting.reduce((sum, { sector }) => sum + spanOf(sector), 0);
    if (moved.length === 0) return;
    const page = medium.append('sectors', target, used)[0]!;
    for (const { node, index, offset } of moved) table.moveSector(node, index, { page, offset });
  }

  for (const id of table.groupIds.ids()) {
    if (table.touches(id, firstPage, endPage)) {
      const { pages, nodes } = table.group(id);
      pages.forEach((page, index) => {
        if (!inRange(page)) return;
        const bytes = read(page, () => parts.loader.isSoundPage(table.group(id), index, first));
        table.movePage(id, index, medium.append('nodes', bytes, medium.pageBytes)[0]!);
        effort += pageEffort;
      });
      for (const node of nodes) {
        node.sectors.forEach((sector, index) => {
          if (!inRange(sector.page)) return;
          waiting.push({ node: node.id, index, sector });
          waitingBytes += spanOf(sector);
        });
      }
      for (; waitingBytes >= 2 * target.length; effort += pageEffort) movePageOfSectors();
    }
    if (++effort < GROUPS_PER_STEP) continue;
    effort = 0;
    yield;
  }
  while (waiting.length > 0) movePageOfSectors();
}
