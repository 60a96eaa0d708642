// When a host fails to write a page back, it keeps the page in its cache as if it had. So the cache is believed only
// for an image whose last writer left a mark, once all that it wrote was synced. A writer first takes the mark away.
import { BLOCK_BYTES } from '../base/size.js';
import type { HostFile } from './host-file.js';
import { CLOSED_MARK_POSITION } from './image-layout.js';

const blockOf = (text: string) => Buffer.from(text.padEnd(BLOCK_BYTES, '\0'));
const CLOSED = blockOf('varve\0closed');
const IN_USE = blockOf('varve\0in use');

export function isMarkedClosed(file: HostFile): boolean {
  const found = Buffer.alloc(BLOCK_BYTES);
  try {
    file.read(CLOSED_MARK_POSITION, found, BLOCK_BYTES);
    return found.equals(CLOSED);
  } catch {
    return false;
  }
}

/** It need not be synced: the cache that it vouches for would be lost with it. */
export function markClosed(file: HostFile): void {
  file.write(CLOSED_MARK_POSITION, CLOSED);
}

export function markInUse(file: HostFile): void {
  file.write(CLOSED_MARK_POSITION, IN_USE);
  file.sync();
}
