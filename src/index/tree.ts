// The d-IPL B+-tree. Every change is a record, applied to the cached node and kept in the delayed-write buffer.
// A split makes a ghost in the same group, which is split first if it is full. Deletes never merge;
// a node leaves the tree when it is empty.
import { ByteWriter } from '../base/codec.js';
import { assert, Damage, verify } from '../base/errors.js';
import { loggedBytes } from './group.js';
import type { GroupWriter } from './group-writer.js';
import { Cursor } from './cursor.js';
import {
  cellCount,
  CHILD_BYTES,
  childOf,
  clearNode,
  dropCells,
  keyHigh,
  keyLow,
  SLOT_BYTES,
  usedBytes,
  valueLength,
  valueOf,
  valueOffset,
} from './node.js';
import type { NodeParts } from './parts.js';
import { applyRecords, encodeDrop, encodeInsert, encodeSplice, encodeSplit } from './record.js';
import { longestValueBytes, MAX_HEIGHT } from './shape.js';
import { type Key, middleOf, Runs } from './split-point.js';

/** Return false to stop. It must not call the tree. */
export type Visitor = (high: number, low: number, frame: Buffer, offset: number, length: number) => boolean;

/** The records that fill a leaf take more room than its cells, since a cell may grow by many. */
const RUN_BUDGET_NODES = 2;

export class Tree {
  root = 0;
  /** What the leaves' keys and values take, which unlike their size on the device depends on the contents alone. */
  cellBytes = 0;
  readonly #parts: NodeParts;
  readonly #groups: GroupWriter;
  readonly #cursor: Cursor;
  readonly #record = new ByteWriter();
  readonly #spareFrame: Buffer;
  readonly #maxValueBytes: number;
  readonly #runs = new Runs();
  readonly #skipsLogInRuns: boolean;

  /** With `skipsLogInRuns`, leaves that ascending keys fill wait in memory, and are written once, as images. */
  constructor(parts: NodeParts, groups: GroupWriter, skipsLogInRuns: boolean) {
    this.#skipsLogInRuns = skipsLogInRuns;
    this.#parts = parts;
    this.#groups = groups;
    this.#cursor = new Cursor(parts.cache);
    this.#spareFrame = Buffer.alloc(parts.shape.nodeBytes);
    this.#maxValueBytes = longestValueBytes(parts.shape);
  }

  get height(): number {
    return this.#parts.table.node(this.root).group.level + 1;
  }

  /** Starts an empty tree. */
  plant(): void {
    clearNode(this.#spareFrame, 0);
    this.reroot(this.#groups.create(0, this.#spareFrame));
  }

  reroot(node: number): void {
    this.root = node;
    this.#cursor.invalidate();
  }

  /** On success the value lies in `frame` at `valueOffset`, until the next call. */
  find(high: number, low: number): boolean {
    return this.#cursor.seek(this.root, high, low);
  }

  get frame(): Buffer {
    return this.#cursor.frame;
  }

  get valueOffset(): number {
    return valueOffset(this.#cursor.frame, this.#cursor.cells[0]!);
  }

  get valueLength(): number {
    return valueLength(this.#cursor.frame, this.#cursor.cells[0]!);
  }

  /** A view that is valid until the next call. */
  get(high: number, low: number): Buffer | undefined {
    return this.find(high, low) ? valueOf(this.#cursor.frame, this.#cursor.cells[0]!) : undefined;
  }

  put(high: number, low: number, value: Buffer): void {
    assert(value.length <= this.#maxValueBytes, 'two cells fit in a node');
    // A split may hand the value's own frame to another node.
    if (value.buffer === this.frame.buffer) value = Buffer.from(value);
    if (this.find(high, low)) return this.#replace(value);
    const cell = this.#makeRoom(high, low, SLOT_BYTES + value.length, true);
    encodeInsert(this.#record, cell, high, low, value);
    this.#change(this.#cursor.nodes[0]!);
    this.cellBytes += SLOT_BYTES + value.length;
  }

  /** Replaces `oldBytes` at `offset` in the value that the last call found. */
  splice(offset: number, oldBytes: number, bytes: Buffer): void {
    const { frame, cells, nodes } = this.#cursor;
    const growth = bytes.length - oldBytes;
    if (growth > 0) this.#makeRoom(keyHigh(frame, cells[0]!), keyLow(frame, cells[0]!), growth, false);
    encodeSplice(this.#record, cells[0]!, offset, oldBytes, bytes);
    this.#change(nodes[0]!);
    this.cellBytes += growth;
  }

  delete(high: number, low: number): boolean {
    if (!this.find(high, low)) return false;
    const { cells, nodes, rootLevel } = this.#cursor;
    this.cellBytes -= SLOT_BYTES + this.valueLength;
    let level = 0;
    for (; level <= rootLevel; level++) {
      encodeDrop(this.#record, cells[level]!);
      if (cellCount(this.#change(nodes[level]!)) > 0 || rootLevel === 0) break;
      this.#retire(nodes[level]!);
    }
    if (level > rootLevel) this.plant();
    else if (level === rootLevel && level > 0) this.#shorten();
    return true;
  }

  /**
   * Visits cells in order, from the given key to the last one that has `lastHigh`. `onDamage` makes it pass over damage.
   * It reads no further leaf that starts at or past `endLow`, which is for a scan within one high key.
   */
  scan(
    high: number,
    low: number,
    lastHigh: number,
    visit: Visitor,
    onDamage?: (damage: Damage) => void,
    endLow = Infinity,
  ): void {
    const cursor = this.#cursor;
    for (; high <= lastHigh && low < endLow; high = cursor.endHigh, low = cursor.endLow) {
      try {
        this.find(high, low);
      } catch (error) {
        if (onDamage === undefined || !(error instanceof Damage)) throw error;
        onDamage(error);
        continue;
      }
      const { frame } = cursor;
      for (let cell = cursor.cells[0]!, count = cellCount(frame); cell < count; cell++) {
        const cellHigh = keyHigh(frame, cell);
        if (cellHigh > lastHigh) return;
        if (!visit(cellHigh, keyLow(frame, cell), frame, valueOffset(frame, cell), valueLength(frame, cell))) return;
      }
    }
  }

  /** Loads the leaves that a scan within one high key would, without going through their cells. */
  load(high: number, low: number, endLow: number): void {
    do this.find(high, low);
    while (this.#cursor.endHigh === high && (low = this.#cursor.endLow) < endLow);
  }

  /** Records only the bytes that differ. */
  #replace(value: Buffer): void {
    const { frame, valueOffset: offset, valueLength: length } = this;
    const shorter = Math.min(length, value.length);
    let head = 0;
    while (head < shorter && frame[offset + head] === value[head]) head++;
    if (head === length && head === value.length) return;
    let tail = 0;
    while (tail < shorter - head && frame[offset + length - 1 - tail] === value[value.length - 1 - tail]) tail++;
    this.splice(head, length - head - tail, value.subarray(head, value.length - tail));
  }

  /** Applies the encoded record to the node, and buffers it. */
  #change(node: number): Buffer {
    const { cache, counters, records } = this.#parts;
    const { buffer, length } = this.#record;
    this.#record.length = 0;
    const frame = cache.get(node, true);
    applyRecords(frame, buffer, length);
    records.add(node, buffer, length);
    counters.records++;
    return frame;
  }

  /** Splits until the key's leaf can grow by `bytes`, and returns the key's cell there. The cursor is on the key. */
  #makeRoom(high: number, low: number, bytes: number, isNew: boolean): number {
    const cursor = this.#cursor;
    this.#runs.note(cursor.nodes[0]!, cursor.frame, cursor.cells[0]!, isNew, high, low, bytes);
    for (let splits = 0; usedBytes(cursor.frame) + bytes > cursor.frame.length; splits++) {
      verify(splits < 4 * MAX_HEIGHT, 'an index node stays full however it is split');
      const leaf = cursor.nodes[0]!;
      this.#splitOnce([high, low], isNew);
      this.find(high, low);
      this.#runs.follow(leaf, cursor.nodes[0]!);
    }
    return cursor.cells[0]!;
  }

  /** Splits the lowest node on the cursor's way whose parent has room, or else grows a new root. */
  #splitOnce(key: Key, isNew: boolean): void {
    const { cache } = this.#parts;
    const { nodes, rootLevel } = this.#cursor;
    this.#cursor.invalidate();
    for (let level = 0; level < rootLevel; level++) {
      const parent = cache.get(nodes[level + 1]!, false);
      if (usedBytes(parent) + SLOT_BYTES + CHILD_BYTES <= parent.length) return this.#split(level, key, isNew);
    }
    verify(rootLevel + 1 < MAX_HEIGHT, 'the index is too deep');
    const record = new ByteWriter();
    encodeInsert(record, 0, 0, 0, childValue(this.root));
    clearNode(this.#spareFrame, rootLevel + 1);
    applyRecords(this.#spareFrame, record.buffer, record.length);
    this.root = this.#groups.create(rootLevel + 1, this.#spareFrame);
    this.#spareFrame.copy(cache.claim(this.root, false));
  }

  #split(level: number, growing: Key, isNew: boolean): void {
    const { cache, counters, records, shape, table } = this.#parts;
    const { cells, nodes } = this.#cursor;
    const source = nodes[level]!;
    const upper = this.#spareFrame;
    cache.get(source, false).copy(upper);
    const point = level === 0 ? this.#runs.splitPoint(source, upper, cells[0]!, isNew, growing) : middleOf(upper);
    const { cell, key } = point;
    const skipsLog = point.startsRun && this.#skipsLogInRuns;
    this.#groups.makeRoomBeside(table.node(source), skipsLog);
    dropCells(upper, 0, cell);

    const ghost = table.newId();
    const logBytes = loggedBytes(table.node(source)) + records.bytesOf(source);
    table.addGhost(ghost, { kind: 'ghost', source, logBytes, cell });
    if (skipsLog) records.raiseBudget(ghost, RUN_BUDGET_NODES * shape.nodeBytes);
    encodeSplit(this.#record, cell);
    this.#change(source);
    encodeInsert(this.#record, cells[level + 1]! + 1, ...key, childValue(ghost));
    this.#change(nodes[level + 1]!);
    upper.copy(cache.claim(ghost, false));
    counters.nodeSplits++;
  }

  #retire(node: number): void {
    this.#cursor.invalidate();
    this.#parts.cache.forget(node);
    this.#parts.table.retire({ id: node });
  }

  /** A root with one child hands over to it. */
  #shorten(): void {
    const frame = this.#parts.cache.get(this.root, false);
    if (cellCount(frame) > 1) return;
    const child = childOf(frame, 0);
    this.#retire(this.root);
    this.root = child;
  }
}

export function childValue(node: number): Buffer {
  const value = Buffer.allocUnsafe(CHILD_BYTES);
  value.writeUInt32LE(node);
  return value;
}
