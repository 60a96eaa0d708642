// Checks all that the store can check by itself: the tree's structure, every checksum, and the accounts of every zone.
import { Damage, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { checkIndex, type KeyRange } from '../../index/check.js';
import { spanOf } from '../../index/group.js';
import { isClass, isIndex } from '../../log/segment.js';
import type { Engine } from '../engine.js';
import { Kind, kindOfKey, objectOfKey } from '../keys.js';
import { hasBit } from '../objects/bits.js';
import { savedBytesOf } from '../objects/block-map.js';
import { Chunk } from '../objects/chunk.js';
import { Entry, State } from '../objects/entry.js';
import { isAside } from '../sharing/aside.js';
import { AsideCheck } from './aside-check.js';

export type Problem = { readonly message: string } & (
  | { readonly kind: 'index'; readonly node: number; readonly keys: KeyRange }
  | { readonly kind: 'block'; readonly object: number; readonly block: number }
  /** One that is set aside for a snapshot or a clone. */
  | { readonly kind: 'held'; readonly object: number; readonly block: number }
  | { readonly kind: 'accounts' }
);

export interface CheckObserver {
  /** Each cell outside the block map, in key order. The value is valid during the call. */
  onCell?(object: number, kind: number, position: number, value: Buffer): void;
  /** Each block that a reader can see, in order. */
  onBlock?(object: number, block: number): void;
  /** Counts work, in bytes of cells and what takes about as long. */
  onProgress?(done: number, total: number): void;
}

export interface CheckResult {
  readonly problems: Problem[];
  /** What the accounts should say. */
  readonly counted: { readonly liveBytes: Float64Array; readonly entryCount: number; readonly cellBytes: number };
}

/** Reading a block takes about as long as going through so many bytes of cells. */
const BLOCK_WORK = 256;

export function workOfCheck({ index, map }: Engine): number {
  return index.tree.cellBytes + map.entryCount * BLOCK_WORK;
}

export function checkStore({ engine }: { readonly engine: Engine }, observer: CheckObserver = {}): CheckResult {
  const { frees, index, log, map, pieces, sharing } = engine;
  const problems: Problem[] = [];
  const liveBytes = new Float64Array(log.zones.segments.length);
  const chunk = new Chunk();
  const data = Buffer.alloc(BLOCK_BYTES);
  const entry = new Entry();
  const aside = new AsideCheck(engine, problems);
  let [entryCount, savedBytes] = [0, 0];

  function claim(byteAddress: number, bytes: number, belongs: (stream: number) => boolean): void {
    const segment = log.zones.atByte(byteAddress);
    const address = Math.floor(byteAddress / BLOCK_BYTES);
    verify(
      log.isWritten(byteAddress, bytes) && belongs(segment.stream),
      `block ${address} is in use, but not written by its stream`,
    );
    liveBytes[segment.zone]! += bytes;
  }

  function note(check: () => void, describe: (message: string) => Problem): void {
    try {
      check();
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      problems.push(describe(error.message));
    }
  }

  function checkChunk(object: number, start: number): void {
    const visible = frees.isReadable ? frees.visibleBits(object, chunk, start) : chunk.bitmap;
    const current = frees.isReadable ? frees.currentBits(object, chunk, start) : chunk.bitmap;
    savedBytes += savedBytesOf(chunk);
    verify(map.chunkBlocks === 32 || chunk.bitmap >>> map.chunkBlocks === 0, 'a chunk has too many positions');
    for (let position = 0; position < map.chunkBlocks; position++) {
      if (!chunk.has(position)) continue;
      const block = start + position;
      const { state, address, bytes } = chunk.read(position, entry);
      const isCurrent = hasBit(current, position);
      if (state === State.Shared) aside.isNeeded = true;
      else entryCount++;
      if (hasBit(visible, position)) observer.onBlock?.(object, block);
      const checkBlock = () => {
        verify(state !== State.Lost || !isCurrent, 'it was lost to damage');
        if (state !== State.Stored) return;
        claim(address, bytes, isClass);
        if (isCurrent) pieces.read(entry, data);
      };
      // A deletion that is still pending has not yet set aside what snapshots hold.
      if (!isCurrent && state === State.Stored && sharing.holderOf(object, block, entry) !== 0) {
        note(
          () => pieces.read(entry, data),
          (message) => ({ kind: 'held', object, block, message }),
        );
      }
      note(checkBlock, (why) => ({
        kind: 'block',
        object,
        block,
        message: `block ${block} of object ${object}: ${why}`,
      }));
    }
  }

  function checkPiece(piece: Entry): void {
    claim(piece.address, piece.bytes, isClass);
    pieces.read(piece, data);
  }

  const cellBytes = checkIndex(index, {
    onCell(high, low, value) {
      if (isAside(high)) return aside.takeCell(high, low, value, checkPiece);
      const object = objectOfKey(high);
      verify(object <= engine.counters.lastObject, `object ${object} was never handed out`);
      if (kindOfKey(high) !== Kind.Chunk) return observer.onCell?.(object, kindOfKey(high), low, value);
      chunk.point(value, 0, value.length);
      checkChunk(object, low * map.chunkBlocks);
    },
    onProgress: (cells) =>
      observer.onProgress?.(cells + (entryCount + aside.entryCount) * BLOCK_WORK, workOfCheck(engine)),
    onDamage: (node, keys, message) => problems.push({ kind: 'index', node, keys, message }),
  });

  aside.finish(problems.every(({ kind }) => kind !== 'index'));
  entryCount += aside.entryCount;
  savedBytes += aside.savedBytes;

  const account = (check: () => void) => note(check, (message) => ({ kind: 'accounts', message }));
  const { table } = index.parts;
  for (const { pages, nodes } of table.groups()) {
    for (const page of pages) account(() => claim(page * BLOCK_BYTES, BLOCK_BYTES, isIndex));
    for (const sector of nodes.flatMap((node) => node.sectors)) {
      account(() => claim(sector.page * BLOCK_BYTES, spanOf(sector), isIndex));
    }
  }
  // With part of the index unread, the sums cannot be expected to agree.
  if (!problems.some(({ kind }) => kind === 'index')) {
    const compare = (what: string, stored: number, counted: number) =>
      account(() => verify(stored === counted, `${what}: the volume says ${stored}, and the count is ${counted}`));
    for (const { zone, liveBytes: stored } of log.zones.segments) {
      if (stored !== liveBytes[zone]) compare(`live bytes in zone ${zone}`, stored, liveBytes[zone]!);
    }
    compare('blocks in the map', map.entryCount, entryCount);
    compare('bytes that the map saves', map.savedBytes, savedBytes);
    compare('bytes of cells', index.tree.cellBytes, cellBytes);
    account(() => verify(frees.isReadable, 'the list of pending frees is damaged'));
  }
  return { problems, counted: { liveBytes, entryCount, cellBytes } };
}
