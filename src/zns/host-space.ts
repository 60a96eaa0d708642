// What an image takes of its host. Zones that stay empty go back to the host, and a reserve is held, so that a volume
// whose host has filled up can still be mounted and have files deleted. Safety depends on one thing here: space past
// a pointer is given up only while that pointer is durable.
import { BLOCK_BYTES, GIB, KIB, MIB } from '../base/size.js';
import type { HostFile } from './host-file.js';
import type { ImageLayout } from './image-layout.js';

/** The engine takes the zone that it freed last, so this much is kept for it, and the rest is kept a little while. */
const KEPT_BYTES = 8 * MIB;
const KEPT_MS = 2000;
/** Space that the host still holds is written up to twice as fast. So a host with this many times as much free waits longer. */
const ROOMY_FACTOR = 16;
const ROOMY_BYTES = 4 * GIB;
const ROOMY_KEPT_MS = 60_000;
const STEP_BYTES = 16 * MIB;
/** The reserve is this share of what the image takes, if its place in the file is that large. */
const RESERVE_SHARE = 1 / 8;
const LEAST_RESERVE_BYTES = 512 * KIB;
/** Enough to mount, delete and unmount. */
const LEAST_DRAW_BYTES = LEAST_RESERVE_BYTES / 2;

export interface SpaceUser {
  layout(): ImageLayout;
  dataBlocksOf(zone: number): number;
  /** Makes the zone's pointer durable, if it is not. */
  settle(zone: number): void;
  /** The host no longer holds the zone's blocks past its pointer. */
  onPunched(zone: number): void;
}

export class HostSpace {
  readonly #file: HostFile;
  readonly #user: SpaceUser;
  /** Empty zones that the host still holds, each with the time of its reset, oldest first. */
  readonly #emptied = new Map<number, number>();
  #nowMs = 0;
  #host = { atMs: -Infinity, freeBytes: 0 };
  #reservedBytes = 0;
  /** Bytes to be written before the reserve is looked at again. */
  #bytesUntilReview = 0;
  #hasDrawn = false;

  constructor(file: HostFile, user: SpaceUser) {
    this.#file = file;
    this.#user = user;
  }

  wasReset(zone: number): void {
    this.#emptied.set(zone, this.#nowMs);
  }

  willWrite(zone: number, bytes: number): void {
    this.#emptied.delete(zone);
    if ((this.#bytesUntilReview -= bytes) <= 0 && !this.#hasDrawn) this.holdReserve();
  }

  /** Gives back a bounded number of the zones that have stayed empty. Returns the milliseconds until more are due. */
  shed(nowMs: number, keptMs = KEPT_MS): number {
    this.#nowMs = nowMs;
    const zoneBytes = this.#zoneBytes();
    let shedBytes = 0;
    for (const [zone, resetMs] of this.#emptied) {
      if (this.#emptied.size * zoneBytes <= KEPT_BYTES) break;
      if (resetMs + keptMs > nowMs) return resetMs + keptMs - nowMs;
      if (keptMs > 0 && resetMs + ROOMY_KEPT_MS > nowMs && this.#isHostRoomy()) return KEPT_MS;
      if (shedBytes >= STEP_BYTES) return 0;
      this.#emptied.delete(zone);
      this.#user.settle(zone);
      this.#punch(zone, zone + 1);
      shedBytes += zoneBytes;
    }
    if (shedBytes > 0) this.holdReserve();
    return Infinity;
  }

  shedAll(): void {
    while (this.shed(this.#nowMs, 0) === 0);
  }

  /** Gives back all that lies past the pointers, which must be durable. Returns how many bytes that was. */
  trim(): number {
    const { zoneCount, zoneCapacityBlocks } = this.#user.layout().geometry;
    const before = this.#file.allocatedBytes();
    for (let first = 0, end = 1; first < zoneCount; first = end++) {
      if (this.#user.dataBlocksOf(first) === zoneCapacityBlocks) continue;
      while (end < zoneCount && this.#user.dataBlocksOf(end) === 0) end++;
      this.#punch(first, end);
    }
    this.#emptied.clear();
    return Math.max(0, before - this.#file.allocatedBytes());
  }

  /** Brings the reserve to the size that suits the image now, as far as the host has room. */
  holdReserve(): void {
    const { zonesEnd, reserveBytes } = this.#user.layout();
    const wantedBytes = this.#wantedReserveBytes();
    this.#bytesUntilReview = Math.max(wantedBytes, MIB);
    if (wantedBytes === this.#reservedBytes) return;
    try {
      if (wantedBytes < reserveBytes) this.#file.punch(zonesEnd + wantedBytes, reserveBytes - wantedBytes);
      this.#file.allocate(zonesEnd, wantedBytes);
      this.#reservedBytes = wantedBytes;
      this.#hasDrawn = false;
    } catch {
      // The image works without it.
    }
  }

  /** Gives the host half of what is left of the reserve. Only once, so that the next mount finds some too. */
  drawOnReserve(): void {
    if (this.#hasDrawn) return;
    const before = this.#file.allocatedBytes();
    let keptBytes = this.#wantedReserveBytes();
    do {
      keptBytes = Math.floor(keptBytes / BLOCK_BYTES / 2) * BLOCK_BYTES;
      this.releaseReserve(keptBytes);
    } while (keptBytes > 0 && before - this.#file.allocatedBytes() < LEAST_DRAW_BYTES);
  }

  releaseReserve(keptBytes = 0): void {
    const { zonesEnd, reserveBytes } = this.#user.layout();
    this.#hasDrawn = true;
    this.#reservedBytes = 0;
    if (keptBytes < reserveBytes) this.#file.punch(zonesEnd + keptBytes, reserveBytes - keptBytes);
  }

  #isHostRoomy(): boolean {
    if (Math.abs(this.#nowMs - this.#host.atMs) >= KEPT_MS)
      this.#host = { atMs: this.#nowMs, freeBytes: this.#file.freeBytes() };
    return this.#host.freeBytes > Math.max(ROOMY_BYTES, ROOMY_FACTOR * this.#emptied.size * this.#zoneBytes());
  }

  #wantedReserveBytes(): number {
    const steps = Math.max(1, Math.floor((this.#file.allocatedBytes() * RESERVE_SHARE) / LEAST_RESERVE_BYTES));
    return Math.min(steps * LEAST_RESERVE_BYTES, this.#user.layout().reserveBytes);
  }

  #zoneBytes(): number {
    return this.#user.layout().geometry.zoneCapacityBlocks * BLOCK_BYTES;
  }

  /** From the first zone's pointer on. */
  #punch(firstZone: number, endZone: number): void {
    const layout = this.#user.layout();
    const start = layout.positionOf(firstZone, this.#user.dataBlocksOf(firstZone));
    this.#file.punch(start, layout.positionOf(endZone, 0) - start);
    for (let zone = firstZone; zone < endZone; zone++) this.#user.onPunched(zone);
  }
}
