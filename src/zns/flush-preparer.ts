// Keeps the image's flushes short, in two ways that safety does not depend on. Bulk writes start on their way to the
// host's disk at once. A zone that trickles under fsync gets zeros ahead of its pointer, since a host syncs a block
// sooner if it need not also record its allocation.
import { BLOCK_BYTES, MIB } from '../base/size.js';
import type { HostFile } from './host-file.js';
import type { ImageLayout } from './image-layout.js';

const WRITE_BACK_BLOCKS = MIB / BLOCK_BYTES;
const LAST_WRITE_BACK_BLOCKS = WRITE_BACK_BLOCKS / 4;
/** A trickle is at most this much between two flushes. */
const TRICKLE_BLOCKS = 4;
const TRICKLES_BEFORE_FILLING = 8;
const FILL_BLOCKS = 64;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** A zone's writes since the last flush or reset. Write-back has been started up to `sent`. */
interface Span {
  readonly start: number;
  sent: number;
  end: number;
}

export class FlushPreparer {
  readonly #file: HostFile;
  readonly #layout: ImageLayout;
  readonly #spans = new Map<number, Span>();
  /** How far each zone is known to be allocated on the host, which a reset does not change. */
  readonly #allocatedBlocks: Uint32Array;
  readonly #trickles: Uint8Array;

  constructor(file: HostFile, layout: ImageLayout) {
    this.#file = file;
    this.#layout = layout;
    this.#allocatedBlocks = new Uint32Array(layout.geometry.zoneCount);
    this.#trickles = new Uint8Array(layout.geometry.zoneCount);
  }

  wrote(zone: number, start: number, end: number): void {
    let span = this.#spans.get(zone);
    if (span?.end !== start) this.#spans.set(zone, (span = { start, sent: start, end }));
    span.end = end;
    this.#allocatedBlocks[zone] = Math.max(end, this.#allocatedBlocks[zone]!);
    const waiting = end - span.sent;
    const isLast = end === this.#layout.geometry.zoneCapacityBlocks;
    if (waiting < (isLast ? LAST_WRITE_BACK_BLOCKS : WRITE_BACK_BLOCKS)) return;
    this.#file.startWriteBack(this.#layout.positionOf(zone, span.sent), waiting * BLOCK_BYTES);
    span.sent = end;
  }

  /** Only just after a flush is it sure that no power cut can bring back a block past a pointer. */
  flushed(): void {
    for (const [zone, { start, end }] of this.#spans) {
      const trickles = end - start > TRICKLE_BLOCKS ? 0 : Math.min(TRICKLES_BEFORE_FILLING, this.#trickles[zone]! + 1);
      this.#trickles[zone] = trickles;
      if (trickles === TRICKLES_BEFORE_FILLING && this.#allocatedBlocks[zone]! < end + TRICKLE_BLOCKS) this.#fill(zone);
    }
    this.#spans.clear();
  }

  punched(zone: number, fromBlock: number): void {
    this.#allocatedBlocks[zone] = fromBlock;
  }

  #fill(zone: number): void {
    const start = this.#allocatedBlocks[zone]!;
    const end = Math.min(start + FILL_BLOCKS, this.#layout.geometry.zoneCapacityBlocks);
    this.#allocatedBlocks[zone] = end;
    try {
      // Block by block, or the host would cache them as one large page, and walk all of it at each sync.
      for (let offset = start; offset < end; offset++) this.#file.write(this.#layout.positionOf(zone, offset), ZEROS);
    } catch {
      // The write that needs the space will report it.
    }
  }
}
