// One pass over the index, which checks each object by itself and notes what the check of names needs.
// That is some sums. A second pass adds rows of numbers for the directories, and for the files that the first suspects.
import { Damage, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { checkIndex } from '../../index/check.js';
import { hasBit } from '../../store/objects/bits.js';
import { Chunk } from '../../store/objects/chunk.js';
import { Entry, State } from '../../store/objects/entry.js';
import { Kind, kindOfKey, OBJECT_LIMIT, objectOfKey } from '../../store/keys.js';
import type { ObjectStore } from '../../store/contract.js';
import type { Store } from '../../store/store.js';
import { CellKind, NO_BYTES, ROOT, VOLUME } from '../cells.js';
import { decodeEntry, Directories } from '../directories.js';
import { newDirectory } from '../format.js';
import { decodeInode, FileType, Inode, putInode, type Timestamp } from '../inode.js';
import { MAX_FILE_BLOCKS, MAX_TARGET_BYTES, MAX_XATTRS_BYTES } from '../limits.js';
import { putLongValue } from '../long-value.js';
import { decodeXattrs, flagsOf } from '../xattrs.js';
import { type Finding, Stage } from './finding.js';
import { editInode } from './mending.js';
import { NameSums } from './name-sums.js';

/** What one object's cells have shown so far. */
class Subject {
  readonly number: number;
  inode: Inode | undefined;
  readonly pieces = { [CellKind.Target]: [] as Buffer[], [CellKind.Xattrs]: [] as Buffer[] };
  entries = 0;
  blocks = 0;
  /** Past the last block that holds data. */
  endBlock = 0;

  constructor(number: number) {
    this.number = number;
  }
}

export interface SurveyOptions {
  /** The sums of a first pass. Without them it keeps no rows, and cannot be handed to `Names`. */
  readonly suspects?: NameSums;
  /** Counts the bytes of the cells that have been read. */
  readonly onProgress?: ((cellBytes: number) => void) | undefined;
}

export class Survey {
  readonly findings: Finding[] = [];
  /** In order of number. */
  readonly inodes = {
    number: [] as number[],
    type: [] as number[],
    links: [] as number[],
    parent: [] as number[],
    entries: [] as number[],
  };
  /** In order of directory. */
  readonly entries = {
    directory: [] as number[],
    position: [] as number[],
    inode: [] as number[],
    type: [] as number[],
  };
  readonly orphans = new Set<number>();
  readonly now: Timestamp;
  readonly sums: NameSums;
  blocks = 0;
  files = 0;
  directories = 0;
  /** Why part of the index was left out, if it was. The store's own check reports that. */
  unread: string | undefined;
  readonly #store: Store;
  readonly #directories: Directories;
  readonly #chunk = new Chunk();
  readonly #entry = new Entry();
  #subject = new Subject(VOLUME);
  /** The names so far in the bucket of the last entry. */
  #bucket: Buffer[] = [];
  #lastPosition = 0;
  #hasRoot = false;
  readonly #suspects: NameSums | undefined;

  constructor(store: Store, now: Timestamp, { suspects, onProgress }: SurveyOptions = {}) {
    this.#store = store;
    this.#suspects = suspects;
    this.sums = new NameSums(store, this.orphans, store.engine.counters.lastObject);
    this.#directories = new Directories(store);
    this.now = now;
    checkIndex(store.engine.index, {
      onCell: (high, position, value) => this.#visit(objectOfKey(high), kindOfKey(high), position, value),
      onProgress,
      onDamage: (_node, _keys, message) => (this.unread = message),
    });
    this.#finish();
    if (this.#hasRoot || this.findings.some(({ inode }) => inode === ROOT)) return;
    this.#subject = new Subject(ROOT);
    this.#finish();
  }

  get isSound(): boolean {
    return this.findings.length === 0 && this.sums.agree;
  }

  /** A second pass. It has rows for these inodes too. */
  again(wanted: Iterable<number>, onProgress?: SurveyOptions['onProgress']): Survey {
    const { sums } = this;
    for (const inode of [...wanted, ...this.orphans, ...this.findings.map(({ inode }) => inode)]) sums.suspect(inode);
    return new Survey(this.#store, this.now, { suspects: sums, onProgress });
  }

  /** An inode's row, or -1. */
  rowOf(number: number): number {
    const row = lowerBound(this.inodes.number, number);
    return this.inodes.number[row] === number ? row : -1;
  }

  #visit(object: number, kind: number, position: number, value: Buffer): void {
    // What is set aside is the store's to check.
    if (object >= OBJECT_LIMIT) return;
    if (object !== this.#subject.number) {
      this.#finish();
      this.#subject = new Subject(object);
    }
    try {
      if (object === VOLUME) this.#takeVolumeCell(kind, position, value);
      else this.#takeCell(kind, position, value);
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      if (kind === Kind.Chunk) return;
      const loss = kind === CellKind.Entry ? 'an entry that made no sense was removed' : undefined;
      this.#found(error.message, (store) => store.delete(object, kind, position), loss);
    }
  }

  #takeVolumeCell(kind: number, position: number, value: Buffer): void {
    if (kind === CellKind.Orphan && value.length === 0) this.orphans.add(position);
    else if (kind !== Kind.PendingFree && kind !== Kind.Chunk) {
      verify(kind === CellKind.InodeCount && position === 0, 'the volume has a cell of no known kind');
    }
  }

  #takeCell(kind: number, position: number, value: Buffer): void {
    const subject = this.#subject;
    if (kind === CellKind.Inode && position === 0) {
      const inode = decodeInode(subject.number, value);
      verify(subject.number !== ROOT || inode.isDirectory, 'the root is no directory');
      subject.inode = inode;
    } else if (kind === CellKind.Target || kind === CellKind.Xattrs) {
      const pieces = subject.pieces[kind];
      const fits = position * this.#store.limits.valueBytes < MAX_XATTRS_BYTES;
      verify(position === pieces.length && fits && value.length > 0, 'a long value has a stray piece');
      pieces.push(Buffer.from(value));
    } else if (kind === CellKind.Entry) this.#takeEntry(position, value);
    else if (kind === Kind.Chunk) this.#takeChunk(position, value);
    else throw new Damage('it has a cell of no known kind');
  }

  #takeEntry(position: number, value: Buffer): void {
    const subject = this.#subject;
    const { entries } = this;
    const { name, inode, type } = decodeEntry(position, value);
    verify(subject.inode?.isDirectory ?? true, 'it has entries, but is no directory');
    verify(this.#directories.isInPlace(name, position), 'an entry lies where no lookup would find it');
    if (subject.entries === 0 || !this.#directories.isInPlace(name, this.#lastPosition)) this.#bucket = [];
    verify(!this.#bucket.some((other) => other.equals(name)), 'two entries have one name');
    this.#bucket.push(name);
    subject.entries++;
    this.#lastPosition = position;
    this.sums.addEntry(subject.number, inode, type);
    if (!this.#keepsRow(inode, type)) return;
    entries.directory.push(subject.number);
    entries.position.push(position);
    entries.inode.push(inode);
    entries.type.push(type);
  }

  #takeChunk(position: number, value: Buffer): void {
    const { frees, map } = this.#store.engine;
    const subject = this.#subject;
    const start = position * map.chunkBlocks;
    const chunk = this.#chunk.point(value, 0, value.length);
    const counted = frees.visibleBits(subject.number, chunk, start) | frees.uncountedBits(subject.number, chunk, start);
    const current = frees.currentBits(subject.number, chunk, start);
    for (let bit = 0; bit < map.chunkBlocks; bit++) {
      if (hasBit(counted, bit)) subject.blocks++;
      if (hasBit(current, bit) && chunk.read(bit, this.#entry).state !== State.Preallocated) {
        subject.endBlock = start + bit + 1;
      }
    }
  }

  #finish(): void {
    const { number, inode } = this.#subject;
    if (number === VOLUME) return;
    const { engine, overcounts } = this.#store;
    const blocks = (this.#subject.blocks += engine.fills.promisedBlocks(number) + (overcounts.get(number) ?? 0));
    if (inode === undefined) return this.#rebuild();
    this.blocks += blocks;
    this[inode.isDirectory ? 'directories' : 'files']++;
    this.#hasRoot ||= number === ROOT;
    this.sums.addInode(inode);
    this.#checkBlocks(inode);
    this.#checkTarget(inode);
    this.#checkXattrs(inode);
    if (!this.#keepsRow(number, inode.type)) return;
    this.inodes.number.push(number);
    this.inodes.type.push(inode.type);
    this.inodes.links.push(inode.links);
    this.inodes.parent.push(inode.parent);
    this.inodes.entries.push(this.#subject.entries);
  }

  #keepsRow(inode: number, type: number): boolean {
    return this.#suspects !== undefined && (type === FileType.Directory || this.#suspects.isSuspect(inode));
  }

  /** Makes an inode for what has outlived its own. */
  #rebuild(): void {
    const { number, entries, blocks, endBlock } = this.#subject;
    this.#dropPieces(CellKind.Target);
    this.#dropPieces(CellKind.Xattrs);
    const isDirectory = entries > 0 || number === ROOT;
    if (!isDirectory && blocks === 0) return;
    const inode = isDirectory
      ? newDirectory(number, ROOT, number === ROOT ? 0o755 : 0o700, this.now)
      : Object.assign(new Inode(number, FileType.Regular | 0o600), { size: endBlock * BLOCK_BYTES, blocks });
    inode.atime = inode.mtime = inode.ctime = this.now;
    const loss = `its owner, mode, times and attributes were lost${isDirectory ? '' : ', and its exact size'}`;
    this.#found('its inode is missing', (store) => putInode(store, inode), loss);
  }

  #checkBlocks(inode: Inode): void {
    const { number, blocks, endBlock } = this.#subject;
    const isRegular = inode.type === FileType.Regular;
    const allowed = isRegular ? Math.ceil(inode.size / BLOCK_BYTES) : 0;
    if (isRegular ? endBlock > allowed : blocks > 0) {
      return this.#found('it has data past its end', (store) => store.discard(number, allowed, MAX_FILE_BLOCKS));
    }
    if (blocks === inode.blocks) return;
    this.findings.push({
      stage: Stage.Counts,
      inode: number,
      message: `it counts ${inode.blocks} blocks, and has ${blocks}`,
      missingBlocks: inode.links > 0 ? Math.max(0, inode.blocks - blocks) : 0,
      mend: (store) => editInode(store, number, (edited) => (edited.blocks = blocks)),
    });
  }

  #checkTarget(inode: Inode): void {
    if (inode.type !== FileType.Symlink) return this.#dropPieces(CellKind.Target);
    const { length } = Buffer.concat(this.#subject.pieces[CellKind.Target]);
    if (length === inode.size && length > 0 && length <= MAX_TARGET_BYTES) return;
    this.#found('its target is cut short', (store) => store.delete(inode.number, CellKind.Inode, 0));
  }

  #checkXattrs(inode: Inode): void {
    const pieces = this.#subject.pieces[CellKind.Xattrs];
    if (pieces.length === 0 && inode.flags === 0) return;
    try {
      const bytes = Buffer.concat(pieces);
      verify(bytes.length <= MAX_XATTRS_BYTES, 'they are too long');
      verify(flagsOf(decodeXattrs(bytes)) === inode.flags, 'its flags do not fit them');
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      const mend = (store: ObjectStore) => {
        putLongValue(store, inode.number, CellKind.Xattrs, NO_BYTES);
        if (store.get(inode.number, CellKind.Inode, 0)) editInode(store, inode.number, (edited) => (edited.flags = 0));
      };
      this.#found(`its extended attributes are damaged: ${error.message}`, mend, 'its extended attributes were lost');
    }
  }

  #dropPieces(kind: keyof Subject['pieces']): void {
    const { number, pieces } = this.#subject;
    if (pieces[kind].length === 0) return;
    this.#found('it has a long value that nothing uses', (store) => putLongValue(store, number, kind, NO_BYTES));
  }

  #found(message: string, mend: Finding['mend'], loss?: string): void {
    this.findings.push({ stage: Stage.Cells, inode: this.#subject.number, message, loss, mend });
  }
}

/** The first place in a sorted column whose value is not below `value`. */
export function lowerBound(column: readonly number[], value: number): number {
  let first = 0;
  for (let end = column.length; first < end;) {
    const middle = (first + end) >>> 1;
    if (column[middle]! < value) first = middle + 1;
    else end = middle;
  }
  return first;
}
