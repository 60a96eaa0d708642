// The journal, its second copy and the anchor, kept in step. A run is secured once its copy is durable. Only then may
// the zones that it released be reset: otherwise a lost journal zone would fall back to a state that needs them.
import { BLOCK_BYTES, MIB } from '../../base/size.js';
import { type AnchorPointers, encodeAnchor } from '../../log/anchor.js';
import type { AnchorWriter } from '../../log/anchor-writer.js';
import { CHECKPOINT_COPIES } from '../../log/frame.js';
import type { Journal, JournalEnd } from '../../log/journal.js';
import { JournalCopy } from '../../log/journal-copy.js';
import type { Engine } from '../engine.js';

/** A stream of commits is secured this often. */
const WINDOW_MS = 5000;
const MAX_WAITING_BYTES = 4 * MIB;
/** Dead zones are worth securing a run for, if its copy takes no more than this share of them. */
const CHEAP_SHARE = 1 / 32;
/** About what a zone's entry takes in a checkpoint. */
const USUAL_ZONE_ENTRY_BYTES = 12;

export class Journals {
  readonly main: Journal;
  readonly anchor: AnchorWriter;
  copy: JournalCopy | undefined;
  readonly #engine: Engine;
  readonly #now: () => number;
  #begun: AnchorPointers | undefined;
  #securedAt = -Infinity;

  constructor(engine: Engine, main: Journal, anchor: AnchorWriter, now: () => number) {
    this.#engine = engine;
    this.main = main;
    this.anchor = anchor;
    this.#now = now;
  }

  get filledCount(): number {
    return this.main.filledCount + (this.copy?.chain.filledCount ?? 0);
  }

  get waitingBytes(): number {
    return this.copy?.waitingBytes ?? 0;
  }

  /** Whether runs have gone unsecured for long enough. */
  get isDue(): boolean {
    return this.waitingBytes > 0 && this.#isWindowOver;
  }

  get isOverfull(): boolean {
    return this.waitingBytes > MAX_WAITING_BYTES;
  }

  /** Whether the coming run should give up the dead zones, and so be secured at once. */
  get shouldRelease(): boolean {
    const { levels, log } = this.#engine;
    const { medium, zones } = log;
    if (this.copy === undefined) return true;
    if (zones.dead.size === 0) return false;
    const deadBytes = zones.dead.size * medium.geometry.zoneCapacityBlocks * BLOCK_BYTES;
    const isCheap = this.waitingBytes + BLOCK_BYTES <= CHEAP_SHARE * deadBytes;
    return (
      isCheap || this.#isWindowOver || zones.freeCount < levels.operation || medium.device.isHostShort?.() === true
    );
  }

  /** A checkpoint secures all that came before it too. It may be smaller than the copies, and always has room. */
  get prefersCheckpoint(): boolean {
    const { budget, index, levels, log } = this.#engine;
    const { waitingBytes } = this;
    const stateBytes = index.checkpointBytes + log.zones.segments.length * USUAL_ZONE_ENTRY_BYTES + 2 * BLOCK_BYTES;
    const hasRoom =
      waitingBytes <= budget.runBytes || log.zones.freeCount >= levels.commit + budget.zonesFor(waitingBytes);
    return !hasRoom || waitingBytes > (CHECKPOINT_COPIES + 1) * stateBytes;
  }

  /** From the next checkpoint on. `end` is where recovery left the copy, if there was one. */
  startCopy(end: JournalEnd = { zones: [], mount: this.main.mount - 1, nextSequence: 1 }): void {
    const copy = (this.copy = new JournalCopy(this.#engine.log, end));
    this.main.onFrame = (address, frame) => copy.add(address, frame);
  }

  /** The last run must have been flushed. It is secured by the next flush. */
  writeCopy(): void {
    this.copy?.write(this.main.nextSequence);
    this.#securedAt = this.#now();
  }

  secure(): void {
    if (this.waitingBytes === 0) return;
    this.writeCopy();
    this.#engine.log.medium.device.flush();
  }

  /** Shows that the last run was flushed, so that damage there is not taken for a torn tail. It has been secured. */
  seal(): void {
    this.anchor.seal(this.main.nextSequence, this.copy?.chain.nextSequence ?? 0);
  }

  /** Runs that are not secured never will be, so a checkpoint that other runs may come between needs `writeCopy` first. */
  beginCheckpoint(): void {
    const { header, log } = this.#engine;
    const pointers = { checkpoint: this.main.beginCheckpoint(), sealed: 0, copyEnd: 0 };
    const copy = this.copy?.beginCheckpoint((copy) => encodeAnchor(header, log.medium.geometry, { ...pointers, copy }));
    this.#begun = { ...pointers, copy };
  }

  giveUpEarlierZones(): void {
    this.main.giveUpEarlierZones();
    this.copy?.chain.giveUpEarlierZones();
  }

  /** The checkpoint has been written. The runs below `flushedSequence` lie before its end, and are durable. */
  anchorCheckpoint(flushedSequence?: number): void {
    const { copy } = this;
    copy?.write(flushedSequence);
    this.#engine.log.medium.device.flush();
    this.anchor.write({ ...this.#begun!, copyEnd: copy?.chain.nextSequence ?? 0 });
    if (copy) copy.chain.runBytes = 0;
    this.#securedAt = this.#now();
  }

  /** The next checkpoint starts in new zones. */
  abandon(): void {
    this.main.abandon();
    this.copy?.chain.abandon();
  }

  get #isWindowOver(): boolean {
    // A clock that was set back must not put it off.
    return Math.abs(this.#now() - this.#securedAt) >= WINDOW_MS;
  }
}
