// copy_file_range. Whole blocks at the same place in both files' blocks are shared, and the rest is read and written.
// Each call is one operation, so it stops where one way gives over to the other.
import { Refusal } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { ObjectStore } from '../store/contract.js';
import { PRESENT } from '../store/sharing/past.js';
import { checkOffset, type Contents } from './contents.js';
import type { Attributes, Inode } from './inode.js';
import { MAX_FILE_BYTES } from './limits.js';

/** A file of the live volume, or of the snapshot with this clock. */
export interface CopySource {
  readonly clock: number;
  readonly inode: Attributes;
  read(offset: number, into: Buffer): number;
}

export class Copier {
  readonly #store: ObjectStore;
  readonly #contents: Contents;
  #buffer: Buffer | undefined;

  constructor(store: ObjectStore, contents: Contents) {
    this.#store = store;
    this.#contents = contents;
  }

  copy(from: CopySource, fromOffset: number, to: Inode, toOffset: number, length: number, flags: number): number {
    const store = this.#store;
    [fromOffset, toOffset, length].forEach(checkOffset);
    length = Math.max(0, Math.min(length, from.inode.size - fromOffset));
    const isOneFile = from.clock === PRESENT && from.inode.number === to.number;
    if (isOneFile && Math.abs(fromOffset - toOffset) < length) throw new Refusal('EINVAL');
    length = Math.min(length, store.limits.writeBytes);
    const headBytes = (BLOCK_BYTES - (toOffset % BLOCK_BYTES)) % BLOCK_BYTES;
    const blocks = Math.floor((Math.min(length, MAX_FILE_BYTES - toOffset) - headBytes) / BLOCK_BYTES);
    if (blocks > 0 && (fromOffset - toOffset) % BLOCK_BYTES === 0 && store.writable) {
      if (headBytes > 0) length = headBytes;
      else {
        const source = { clock: from.clock, object: from.inode.number, firstBlock: fromOffset / BLOCK_BYTES };
        const shareable = store.findShareable(source, to.number, toOffset / BLOCK_BYTES, blocks, to.reserves);
        const change = shareable.indexOf(!shareable[0]);
        const alike = change < 0 ? blocks : change;
        if (shareable[0] && this.#contents.share(source, to, toOffset / BLOCK_BYTES, alike, flags)) {
          return alike * BLOCK_BYTES;
        }
        if (alike < blocks) length = alike * BLOCK_BYTES;
      }
    }
    const buffer = (this.#buffer ??= Buffer.allocUnsafeSlow(store.limits.writeBytes));
    const bytes = from.read(fromOffset, buffer.subarray(0, length));
    return this.#contents.write(to, toOffset, buffer.subarray(0, bytes), flags);
  }
}
