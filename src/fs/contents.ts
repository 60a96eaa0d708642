// The bytes of regular files. Past a file's end, the rest of its last block is always zeros, so growing a file
// writes nothing.
import { Refusal } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { type BlockSource, type FileTraits, freeBytesOf, type ObjectCounts } from '../store/contract.js';
import { FileFlag, FileType, type Inode, InodeFlag, withoutSetId } from './inode.js';
import { groupOf, NO_VERDICT } from './lifetimes/verdict.js';
import { MAX_FILE_BLOCKS, MAX_FILE_BYTES } from './limits.js';
import type { Parts } from './parts.js';
import { CAPABILITY, type XattrSet } from './xattrs.js';

export const WriteFlag = {
  /** The caller lacks CAP_FSETID. */
  DropSetId: 1,
  /** The kernel keeps the times, as it does with its write-back cache. */
  KeepTimes: 2,
  /** With `DropSetId`: the caller is not in the file's group. */
  OutsideGroup: 4,
  /** The kernel is writing back pages. The change was made and allowed earlier, so no capability goes for it now. */
  FromCache: 8,
} as const;

/** As in fallocate(2). */
export const AllocateFlag = { KeepSize: 0x01, PunchHole: 0x02, ZeroRange: 0x10 } as const;
const { KeepSize, PunchHole, ZeroRange } = AllocateFlag;
const ALLOCATE_MODES = [0, KeepSize, PunchHole | KeepSize, ZeroRange, ZeroRange | KeepSize];

/** A larger range is set aside in the background. */
const PROMISED_BLOCKS = 65_536;

/** The cell bytes that sharing a block may add, on both sides. */
const REFERENCE_BYTES = 64;

const ZEROS = Buffer.alloc(BLOCK_BYTES);

export class Contents {
  readonly #parts: Parts;
  readonly #edge = Buffer.alloc(BLOCK_BYTES);

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  file(number: number): Inode {
    const inode = this.#parts.inodes.get(number);
    if (inode.type !== FileType.Regular) throw new Refusal(inode.isDirectory ? 'EISDIR' : 'EINVAL');
    return inode;
  }

  read(inode: Inode, offset: number, into: Buffer): number {
    checkOffset(offset);
    const length = Math.max(0, Math.min(into.length, inode.size - offset));
    if (length > 0) this.#parts.store.read(inode.number, offset, prefix(into, length));
    return length;
  }

  /** One operation, so it may write less than all. `onAccepted` is called only if it takes all, and no privilege goes. */
  write(inode: Inode, offset: number, data: Buffer, flags: number, onAccepted?: () => void): number {
    const { store, inodes } = this.#parts;
    checkOffset(offset);
    if (data.length === 0) return 0;
    if (offset >= MAX_FILE_BYTES) throw new Refusal('EFBIG');
    const wanted = Math.min(data.length, store.limits.writeBytes, MAX_FILE_BYTES - offset);
    const length = store.writable ? store.fit(inode.number, offset, wanted) : wanted;
    if (length === 0) throw new Refusal('ENOSPC');
    const xattrs = flags & WriteFlag.FromCache ? undefined : this.#withoutCapability(inode);
    const size = Math.max(inode.size, offset + length);
    const losesPrivilege = xattrs !== undefined || modeAfter(inode, flags) !== inode.mode;
    // What has been promised must not read as the end of the file, even if the volume fails first.
    const accept =
      onAccepted && length === data.length && !losesPrivilege
        ? () => {
            inode.size = size;
            inodes.save(inode);
            onAccepted();
          }
        : undefined;
    const change = () => {
      const lifetime = inodes.lifetimes?.written(inode.number, length, inode.lifetime) ?? NO_VERDICT;
      inode.blocks += store.write(inode.number, offset, prefix(data, length), accept, traitsOf(inode, lifetime));
      inode.lifetime = lifetime;
      inode.size = size;
      this.#changed(inode, xattrs, flags);
    };
    try {
      inodes.operate('keep', [inode], change);
      return length;
    } catch (error) {
      // The index may have grown while the write waited for its turn, and left room for only a part.
      const fits = isForSpace(error) ? store.fit(inode.number, offset, length) : 0;
      if (fits === 0 || fits === length) throw error;
      return this.write(inode, offset, prefix(data, fits), flags);
    }
  }

  /** For blocks that the store has just found shareable. Returns false if there is no space for the references. */
  share(source: BlockSource, inode: Inode, firstBlock: number, count: number, flags: number): boolean {
    const { store, inodes } = this.#parts;
    const xattrs = this.#withoutCapability(inode);
    const change = () => {
      inode.blocks += store.share(source, inode.number, firstBlock, count);
      inode.size = Math.max(inode.size, (firstBlock + count) * BLOCK_BYTES);
      this.#changed(inode, xattrs, flags);
    };
    try {
      inodes.operate('grow', [inode], change, count * REFERENCE_BYTES);
      return true;
    } catch (error) {
      if (isForSpace(error)) return false;
      throw error;
    }
  }

  /** Inside an operation, as its first change. It leaves the size to the caller. If the file grows, nothing goes. */
  discardPast(inode: Inode, size: number): void {
    if (size === 0 && inode.blocks > 0) {
      this.#parts.store.discardAll(inode.number, inode.blocks);
      inode.blocks = 0;
      inode.reserves = false;
    } else if (size <= inode.size && inode.blocks > 0) this.#clear(inode, size, MAX_FILE_BYTES, false);
  }

  /** What a reader can see changes in one operation. Setting space aside takes as many as it needs. */
  allocate(inode: Inode, offset: number, length: number, mode: number, flags: number): void {
    const end = offset + length;
    checkOffset(offset);
    if (!(length > 0)) throw new Refusal('EINVAL');
    if (!ALLOCATE_MODES.includes(mode)) throw new Refusal('EOPNOTSUPP');
    if (end > MAX_FILE_BYTES && (mode & PunchHole) === 0) throw new Refusal('EFBIG');
    const xattrs = this.#withoutCapability(inode);
    const { inodes } = this.#parts;
    const [firstBlock, endBlock] = [Math.floor(offset / BLOCK_BYTES), Math.ceil(end / BLOCK_BYTES)];
    const zeroing = mode & ZeroRange ? this.#prepareZeroing(inode, firstBlock, endBlock) : undefined;
    if ((mode & (PunchHole | ZeroRange)) === 0) this.#preallocate(inode, firstBlock, endBlock);
    inodes.operate('alter', [inode], () => {
      if (mode & (PunchHole | ZeroRange) && offset < MAX_FILE_BYTES) {
        this.#clear(inode, offset, Math.min(end, MAX_FILE_BYTES), zeroing === 'in place');
      }
      this.#changed(inode, xattrs, flags);
      if ((mode & KeepSize) === 0) inode.size = Math.max(inode.size, end);
    });
    if (zeroing === 'anew' && !this.#promise(inode, firstBlock, endBlock)) this.#setAside(inode, firstBlock, endBlock);
  }

  seek(inode: Inode, offset: number, target: 'data' | 'hole'): number {
    if (!(offset >= 0 && offset < inode.size)) throw new Refusal('ENXIO');
    const block = this.#parts.store.seek(inode.number, Math.floor(offset / BLOCK_BYTES), target) ?? MAX_FILE_BLOCKS;
    const found = Math.max(offset, block * BLOCK_BYTES);
    if (target === 'data' && found >= inode.size) throw new Refusal('ENXIO');
    return Math.min(found, inode.size);
  }

  /** A block that a snapshot or a clone keeps cannot lend its space, so such a range is freed and set aside anew. */
  #prepareZeroing(inode: Inode, firstBlock: number, endBlock: number): 'in place' | 'anew' {
    const { store } = this.#parts;
    const blocks = endBlock - firstBlock;
    // Counting would take long, and there is room however many are kept.
    if (store.keepsBlocks && blocks > PROMISED_BLOCKS && blocks * BLOCK_BYTES <= freeBytesOf(store.space()))
      return 'anew';
    const keptBlocks = store.countKept(inode.number, firstBlock, endBlock);
    this.#preallocate(inode, firstBlock, endBlock, keptBlocks);
    return keptBlocks > 0 ? 'anew' : 'in place';
  }

  #preallocate(inode: Inode, firstBlock: number, endBlock: number, keptBlocks = 0): void {
    const { store } = this.#parts;
    if (keptBlocks === 0 && this.#promise(inode, firstBlock, endBlock)) return;
    if (store.writable && !store.canHold(inode.number, firstBlock, endBlock, keptBlocks)) throw new Refusal('ENOSPC');
    this.#setAside(inode, firstBlock, endBlock);
  }

  #setAside(inode: Inode, firstBlock: number, endBlock: number): void {
    const { store, inodes } = this.#parts;
    const stepBlocks = store.limits.writeBytes / BLOCK_BYTES;
    for (let block = firstBlock; block < endBlock; block += stepBlocks) {
      inodes.operate('keep', [inode], () => {
        inode.blocks += store.preallocate(inode.number, block, Math.min(endBlock, block + stepBlocks));
        inode.reserves = true;
        inodes.save(inode);
      });
    }
  }

  /** Returns false if the range is small, or `df` has no room for all of it. */
  #promise(inode: Inode, firstBlock: number, endBlock: number): boolean {
    const { store, inodes } = this.#parts;
    if (endBlock - firstBlock <= PROMISED_BLOCKS) return false;
    return inodes.operate('keep', [inode], () => {
      const gained = store.promise(inode.number, firstBlock, endBlock, countsOf(inode));
      inode.blocks += gained ?? 0;
      inode.reserves ||= gained !== undefined;
      inodes.save(inode);
      return gained !== undefined;
    });
  }

  /** Whole blocks become a hole or preallocated, and the ends of the range are written over. */
  #clear(inode: Inode, offset: number, end: number, keepsSpace: boolean): void {
    const { store } = this.#parts;
    const headEnd = Math.min(end, Math.ceil(offset / BLOCK_BYTES) * BLOCK_BYTES);
    const tailStart = Math.max(headEnd, end - (end % BLOCK_BYTES));
    const hasHead = this.#holdsData(inode, offset, headEnd);
    const hasTail = this.#holdsData(inode, tailStart, end);
    const [firstBlock, endBlock] = [headEnd / BLOCK_BYTES, tailStart / BLOCK_BYTES];
    if (hasHead) store.prepareBlock(inode.number, Math.floor(offset / BLOCK_BYTES));
    if (hasTail) store.prepareBlock(inode.number, endBlock);
    if (keepsSpace) store.blank(inode.number, firstBlock, endBlock);
    else inode.blocks -= store.discard(inode.number, firstBlock, endBlock, countsOf(inode));
    if (hasHead) store.write(inode.number, offset, ZEROS.subarray(0, headEnd - offset), undefined, traitsOf(inode));
    if (hasTail) store.write(inode.number, tailStart, ZEROS.subarray(0, end - tailStart), undefined, traitsOf(inode));
  }

  /** For part of one block. */
  #holdsData(inode: Inode, offset: number, end: number): boolean {
    const bytes = this.read(inode, offset, this.#edge.subarray(0, end - offset));
    return this.#edge.compare(ZEROS, 0, bytes, 0, bytes) !== 0;
  }

  /** A file that changes loses its capabilities. Returns the attributes that it keeps, if it has any to lose. */
  #withoutCapability(inode: Inode): XattrSet | undefined {
    if ((inode.flags & InodeFlag.HasCapability) === 0) return undefined;
    const xattrs = this.#parts.xattrs.loadToChange(inode);
    xattrs.delete(CAPABILITY);
    return xattrs;
  }

  #changed(inode: Inode, xattrs: XattrSet | undefined, flags: number): void {
    if (xattrs) this.#parts.xattrs.put(inode, xattrs);
    inode.mode = modeAfter(inode, flags);
    if (flags & WriteFlag.KeepTimes) this.#parts.inodes.save(inode);
    else this.#parts.inodes.modified(inode);
  }
}

export function checkOffset(offset: number): void {
  if (!(offset >= 0 && Number.isInteger(offset))) throw new Refusal('EINVAL');
}

function isForSpace(error: unknown): boolean {
  return error instanceof Refusal && error.code === 'ENOSPC';
}

function countsOf({ blocks, size }: Inode): ObjectCounts {
  return { blocks, endBlock: Math.ceil(size / BLOCK_BYTES) };
}

function traitsOf(inode: Inode, lifetime = inode.lifetime): FileTraits {
  return { compresses: (inode.fileFlags & FileFlag.NoCompression) === 0, lifetimeGroup: groupOf(lifetime) };
}

function modeAfter({ mode }: Inode, flags: number): number {
  return flags & WriteFlag.DropSetId ? withoutSetId(mode, (flags & WriteFlag.OutsideGroup) !== 0) : mode;
}

function prefix(buffer: Buffer, length: number): Buffer {
  return length === buffer.length ? buffer : buffer.subarray(0, length);
}
