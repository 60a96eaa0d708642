// Checks what snapshots and clones have set aside: that it can be read, that it is wanted, and that references add up.
import { unlessDamaged, verify } from '../../base/errors.js';
import { BLOCK_BYTES } from '../../base/size.js';
import type { Key } from '../../index/split-point.js';
import type { Engine } from '../engine.js';
import { type Entry, State } from '../objects/entry.js';
import { bucketOfKey, FIRST_ASIDE_KEY, isLayer, LAST_HIGH, SNAPSHOTS_KEY } from '../sharing/aside.js';
import { type Layer, SHARED } from '../sharing/layers.js';
import { changeCells } from '../sharing/roll-back.js';
import { findUnwanted } from '../sharing/sweep.js';
import { decodeVersion } from '../sharing/versions.js';
import type { Store } from '../store.js';
import type { Problem } from './check.js';
import { auditReferences, findReferences, nameOfShared } from './references.js';

/** Throws if the cell makes no sense. Returns it if it is a layer. */
export function decodeAside(
  { counters, sharing }: Engine,
  high: number,
  low: number,
  value: Buffer,
): Layer | undefined {
  if (high === SNAPSHOTS_KEY) return undefined;
  const { object, bucket } = bucketOfKey(high, low);
  verify(object > 0 && object <= counters.lastObject, `object ${object} was never handed out`);
  if (isLayer(high)) return sharing.layers.decode(high, low, value);
  return void decodeVersion(bucket, value, 0, value.length);
}

export class AsideCheck {
  entryCount = 0;
  savedBytes = 0;
  /** Whether there is anything for `finish` to look at. */
  isNeeded: boolean;
  readonly #engine: Engine;
  readonly #problems: Problem[];
  readonly #unreadable = new Set<string>();

  constructor(engine: Engine, problems: Problem[]) {
    this.#engine = engine;
    this.#problems = problems;
    this.isNeeded = engine.sharing.isActive;
  }

  /** `checkPiece` throws if the piece is damaged. */
  takeCell(high: number, low: number, value: Buffer, checkPiece: (entry: Entry) => void): void {
    this.isNeeded = true;
    const layer = decodeAside(this.#engine, high, low, value);
    if (layer === undefined) return;
    const { object, start, serial, until, charged } = layer;
    this.entryCount += charged.blocks;
    this.savedBytes += charged.savedBytes;
    for (const [position, entry] of layer.entries) {
      const block = start + position;
      const note = ({ message }: Error) => this.#problems.push({ kind: 'held', object, block, message });
      const isSound = entry.state !== State.Stored || unlessDamaged(() => (checkPiece(entry), true), note);
      if (until === SHARED && (!isSound || entry.state === State.Lost)) {
        this.#unreadable.add(nameOfShared(object, block, serial));
      }
    }
  }

  /** The sums are left out unless the whole index could be read. */
  finish(isWhole: boolean): void {
    if (!this.isNeeded) return;
    const engine = this.#engine;
    const { frees, sharing } = engine;
    const { sharedCount, miscounted, missing } = auditReferences(engine, () => {}, this.#loanCheck());
    for (const { object, block, serial, entry } of findReferences(
      engine,
      new Set([...missing, ...this.#unreadable]),
      () => {},
    )) {
      if (serial !== undefined || (frees.isReadable && frees.diedAt(object, block, entry.writtenAt) < Infinity))
        continue;
      this.#problems.push({ kind: 'block', object, block, message: `block ${block} of object ${object} is damaged` });
    }
    const expect = (isSound: boolean, message: string) => isSound || this.#problems.push({ kind: 'accounts', message });
    if (!isWhole) return;
    expect(sharing.list.isReadable, 'the list of snapshots is damaged');
    const isCounted = miscounted.length + missing.size === 0 && sharedCount === sharing.layers.sharedCount;
    expect(isCounted, 'the references to shared blocks are miscounted');
    let unwanted = 0;
    for (let from: Key | undefined = FIRST_ASIDE_KEY; from && !sharing.sweep.isDue;) {
      const { versions, layers, next } = findUnwanted(engine, from, () => {});
      unwanted += versions.length + layers.length;
      from = next;
    }
    expect(unwanted === 0, `${unwanted} cells are set aside that no snapshot holds`);
  }

  /** Lent blocks were read with the map, unless a pending free hides them there. */
  #loanCheck() {
    const { frees, pieces } = this.#engine;
    const data = Buffer.alloc(BLOCK_BYTES);
    const damaged = new Set(
      this.#problems.flatMap((one) => (one.kind === 'block' ? [`${one.object}:${one.block}`] : [])),
    );
    return ({ object, start, serial }: Layer, position: number, entry: Entry) => {
      const block = start + position;
      const note = ({ message }: Error) => this.#problems.push({ kind: 'held', object, block, message });
      const isHidden = frees.isReadable && frees.diedAt(object, block, entry.writtenAt) < Infinity;
      const isSound =
        isHidden && entry.state === State.Stored
          ? unlessDamaged(() => pieces.read(entry, data), note)
          : entry.state !== State.Lost && !(damaged.size > 0 && damaged.has(`${object}:${block}`));
      if (!isSound) this.#unreadable.add(nameOfShared(object, block, serial));
    };
  }
}

/** Pieces in layers that fail their checksums become lost blocks, which read as EIO. Returns their objects. */
export function giveUpDamagedLayers(store: Store): Set<number> {
  const { frees, log, pieces, sharing } = store.engine;
  const objects = new Set<number>();
  const block = Buffer.alloc(BLOCK_BYTES);
  const isDamaged = (entry: Entry) =>
    entry.state === State.Stored &&
    !unlessDamaged(
      () => pieces.read(entry, block),
      () => {},
    );
  while (frees.count > 0) store.operate('keep', () => frees.count > 0 && frees.step());
  while (sharing.sweep.isDue) store.operate('keep', () => sharing.sweep.isDue && sharing.sweep.step());
  changeCells(store, FIRST_ASIDE_KEY, LAST_HIGH, (high, low, value) => {
    const found = isLayer(high) ? sharing.layers.decode(high, low, value) : undefined;
    if (found === undefined || ![...found.entries.values()].some(isDamaged)) return undefined;
    return () => {
      const layer = sharing.layers.load(found.object, found.start, found.serial);
      for (const entry of [...layer.entries.values()].filter(isDamaged)) {
        log.zones.release(Math.floor(entry.address / BLOCK_BYTES), entry.bytes);
        entry.setUnstored(State.Lost, entry.writtenAt);
      }
      sharing.layers.store(layer);
      objects.add(layer.object);
    };
  });
  return objects;
}
