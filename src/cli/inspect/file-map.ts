// Where a file lies. It may have millions of extents, so they pass through a page at a time.
import { UserError } from '../../base/errors.js';
import type { FileLifetime } from '../../fs/lifetimes/verdict.js';
import { PAGE_ITEMS } from '../../fuse/control/protocol.js';
import type { Extent } from '../../store/stats.js';

export interface FileMap {
  path: string;
  inode: number;
  sizeBytes: number;
  lifetime: FileLifetime;
  extents: Iterable<Extent>;
}

export function notRegular(path: string): UserError {
  return new UserError(`${path} is not a regular file, so it lies in the index and has no blocks; name a file`);
}

/** The first page is read at once, so that a refusal comes before any output. */
export function paged(pageFrom: (firstBlock: number, limit: number) => Extent[]): Iterable<Extent> {
  function* from(page: Extent[]) {
    for (let last; (last = page.at(-1)); page = pageFrom(last.firstBlock + last.blockCount, PAGE_ITEMS)) yield* page;
  }
  return from(pageFrom(0, PAGE_ITEMS));
}
