// The daemon's end of the control channel. Each answer takes bounded time. Only root and the user who mounted may
// ask for what changes the volume or loads it.
import type { Logger } from 'pino';
import { messageOf, Refusal, UserError } from '../../base/errors.js';
import type { SnapshotFilesystem } from '../../fs/snapshots/snapshot-filesystem.js';
import type { CollectionProgress, ZoneStats } from '../../store/stats.js';
import type { Store } from '../../store/store.js';
import {
  type About,
  type Answers,
  CONTROL_PREFIX,
  decodeLiveOptions,
  PAGE_ITEMS,
  SNAPSHOT_ORDERS,
} from './protocol.js';
import { SnapshotListings } from './snapshot-listings.js';
import type { Meter } from '../meter.js';
import type { LiveOptions } from '../settings.js';
import { Scrubber } from './scrubber.js';

const PREFIX = Buffer.from(CONTROL_PREFIX);
const QUESTION = /^([a-z]+)(?::(\d{1,14}))?(?::(\d{1,14}))?$/;

export function isControlName(name: Buffer): boolean {
  return name[0] === PREFIX[0] && PREFIX.equals(name.subarray(0, PREFIX.length));
}

export function isOwner(uid: number): boolean {
  return uid === 0 || uid === process.getuid!();
}

function requireOwner(uid: number): void {
  if (!isOwner(uid)) throw new Refusal('EPERM');
}

function failureOf(work: () => void): string | null {
  try {
    work();
    return null;
  } catch (error) {
    if (error instanceof UserError) return messageOf(error);
    throw error;
  }
}

interface Mounted {
  readonly log: Logger;
  readonly filesystem: SnapshotFilesystem;
  about(): About;
  lifetime(inode: number): Answers['lifetime'];
  remount(options: LiveOptions): void;
}

export class ControlServer {
  readonly #store: Store;
  readonly #meter: Meter;
  readonly #mounted: Mounted;
  readonly #scrubber: Scrubber;
  readonly #listings = new SnapshotListings();
  /** Kept from a listing's first page to its last. */
  #zones: ZoneStats[] | undefined;
  #collection: (() => CollectionProgress) | undefined;

  constructor(store: Store, meter: Meter, mounted: Mounted) {
    this.#store = store;
    this.#meter = meter;
    this.#mounted = mounted;
    this.#scrubber = new Scrubber(store, meter, mounted.log);
  }

  /** `inode` is the file that was asked, and `uid` the user who asks. */
  answer(name: Buffer, inode: number, uid: number): Buffer {
    this.#meter.omit();
    const [, query, first = 0, second = 0] = QUESTION.exec(name.toString('latin1', PREFIX.length)) ?? [];
    return Buffer.from(JSON.stringify(this.#ask(query, Number(first), Number(second), inode, uid)));
  }

  /** For the setting of an attribute whose name is the channel's. */
  order(name: Buffer, value: Buffer, uid: number): void {
    const order = name.toString('latin1');
    if (order !== SNAPSHOT_ORDERS.create && order !== SNAPSHOT_ORDERS.delete) throw new Refusal('EOPNOTSUPP');
    requireOwner(uid);
    this.#meter.omit();
    this.#mounted.filesystem[order === SNAPSHOT_ORDERS.create ? 'createSnapshot' : 'deleteSnapshot'](value);
  }

  #ask(query: string | undefined, first: number, second: number, inode: number, uid: number): Answers[keyof Answers] {
    const { pid } = process;
    switch (query) {
      case 'pid':
        return pid;
      case 'about':
        return this.#mounted.about();
      case 'remount':
        requireOwner(uid);
        return failureOf(() => this.#mounted.remount(decodeLiveOptions(first, second)));
      case 'grow':
        requireOwner(uid);
        return failureOf(() => {
          this.#store.grow(first);
          this.#mounted.log.info({ zoneCount: first }, 'grown');
        });
      case 'scrub':
        requireOwner(uid);
        return this.#scrubber.step(first);
      case 'problems':
        requireOwner(uid);
        return this.#scrubber.pageOfProblems(first, second);
      case 'stats':
        return { pid, ...this.#store.stats(), readBytes: this.#meter.readBytes, latency: this.#meter.latency() };
      case 'zones':
        return this.#pageOfZones(first);
      case 'snapshots':
        return this.#listings.answer(this.#mounted.filesystem, first, second);
      case 'extents':
        return this.#mounted.filesystem.extents(inode, first, Math.min(second, PAGE_ITEMS));
      case 'lifetime':
        return this.#mounted.lifetime(inode);
      case 'gc':
        requireOwner(uid);
        if (first === 0 || this.#collection === undefined) this.#collection = this.#store.collect();
        return this.#collection();
      default:
        throw new Refusal('EOPNOTSUPP');
    }
  }

  #pageOfZones(first: number): ZoneStats[] {
    if (first === 0 || this.#zones === undefined) this.#zones = this.#store.zones();
    const page = this.#zones.slice(first, first + PAGE_ITEMS);
    if (page.length < PAGE_ITEMS) this.#zones = undefined;
    return page;
  }
}
