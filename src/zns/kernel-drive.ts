// A zoned block device as Linux shows it (linux/blkzoned.h). Positions here are bytes from the start of the drive.
import { closeSync, fdatasyncSync, readSync, writeSync } from 'node:fs';
import { layout, raw, u8, u32, u64 } from '../base/layout.js';
import { BLOCK_BYTES } from '../base/size.js';
import type { ZoneState } from './device.js';
import { StartedReads } from './started-reads.js';
import { alignedBuffer, ioctl } from './system-calls.js';
import type { ZoneAction } from './zone-rules.js';

/** The kernel counts in these, whatever the drive's logical block. */
const SECTOR_BYTES = 512;
const ZONES_PER_REPORT = 4096;

const BLKREPORTZONE = 0xc0101282;
const ACTION_REQUESTS: Record<ZoneAction, number> = {
  reset: 0x40101283,
  open: 0x40101286,
  close: 0x40101287,
  finish: 0x40101288,
};
const REPORT_HAS_CAPACITY = 1;
const SEQUENTIAL_WRITE_REQUIRED = 2;
const STATES: Record<number, ZoneState> = {
  0x1: 'empty',
  0x2: 'implicitly-open',
  0x3: 'explicitly-open',
  0x4: 'closed',
  0xd: 'read-only',
  0xe: 'full',
  0xf: 'offline',
};

const Range = layout({ sector: u64, sectors: u64 });
const Report = layout({ sector: u64, zoneCount: u32, flags: u32 });
const Zone = layout({
  start: u64,
  length: u64,
  pointer: u64,
  type: u8,
  condition: u8,
  unused: raw(6),
  capacity: u64,
  reserved: raw(24),
});

export interface DriveZone {
  readonly position: number;
  readonly sizeBytes: number;
  readonly capacityBytes: number;
  readonly isSequential: boolean;
  readonly state: ZoneState;
  /** Meaningless in a full, read-only or offline zone, where each drive reports something else. */
  readonly writtenBytes: number;
}

/** All that `DriveDevice` asks of the kernel. Each call is one command, and fails as a system call does. */
export interface Drive {
  /** The most that one command moves. */
  readonly transferBytes: number;
  read(position: number, into: Buffer): void;
  /** Hints at a read that is about to be made, of bytes that have been written. */
  startRead?(position: number, bytes: number): void;
  write(position: number, data: Buffer): void;
  act(action: ZoneAction, zone: DriveZone): void;
  flush(): void;
  /** Some zones, at most `limit`, from the one at `position` on. None at the drive's end. */
  report(position: number, limit: number): DriveZone[];
  close(): void;
}

export class KernelDrive implements Drive {
  readonly transferBytes: number;
  readonly #aligned: Buffer;
  #descriptor: number;
  /** Null if the kernel has none. */
  #startedReads: StartedReads | null | undefined;

  /** The descriptor is open for direct I/O. */
  constructor(descriptor: number, transferBytes: number) {
    this.#descriptor = descriptor;
    this.transferBytes = transferBytes;
    this.#aligned = alignedBuffer(transferBytes, BLOCK_BYTES);
  }

  read(position: number, into: Buffer): void {
    if (this.#startedReads?.take(position, into, into.length)) return;
    checkCount(readSync(this.#descriptor, this.#aligned, 0, into.length, position), into);
    this.#aligned.copy(into);
  }

  startRead(position: number, bytes: number): void {
    if (this.#startedReads === undefined) this.#startedReads = StartedReads.create(this.#descriptor) ?? null;
    this.#startedReads?.start(position, bytes);
  }

  write(position: number, data: Buffer): void {
    data.copy(this.#aligned);
    checkCount(writeSync(this.#descriptor, this.#aligned, 0, data.length, position), data);
  }

  act(action: ZoneAction, { position, sizeBytes }: DriveZone): void {
    this.#startedReads?.forget();
    const range = Buffer.alloc(Range.byteLength);
    Range.sector.write(range, 0, position / SECTOR_BYTES);
    Range.sectors.write(range, 0, sizeBytes / SECTOR_BYTES);
    ioctl(this.#descriptor, ACTION_REQUESTS[action], range);
  }

  /** On a block device this sends a cache flush, even when all writes were direct. */
  flush(): void {
    fdatasyncSync(this.#descriptor);
  }

  report(position: number, limit: number): DriveZone[] {
    const wanted = Math.min(limit, ZONES_PER_REPORT);
    const report = Buffer.alloc(Report.byteLength + wanted * Zone.byteLength);
    Report.sector.write(report, 0, position / SECTOR_BYTES);
    Report.zoneCount.write(report, 0, wanted);
    ioctl(this.#descriptor, BLKREPORTZONE, report);
    const capacity = Report.flags.read(report) & REPORT_HAS_CAPACITY ? Zone.capacity : Zone.length;
    return Array.from({ length: Report.zoneCount.read(report) }, (_, index) => {
      const at = Report.byteLength + index * Zone.byteLength;
      return {
        position: Zone.start.read(report, at) * SECTOR_BYTES,
        sizeBytes: Zone.length.read(report, at) * SECTOR_BYTES,
        capacityBytes: capacity.read(report, at) * SECTOR_BYTES,
        isSequential: Zone.type.read(report, at) === SEQUENTIAL_WRITE_REQUIRED,
        state: STATES[Zone.condition.read(report, at)] ?? 'offline',
        writtenBytes: (Zone.pointer.read(report, at) - Zone.start.read(report, at)) * SECTOR_BYTES,
      };
    });
  }

  close(): void {
    this.#startedReads?.close();
    this.#startedReads = null;
    if (this.#descriptor >= 0) closeSync(this.#descriptor);
    this.#descriptor = -1;
  }
}

function checkCount(count: number, buffer: Buffer): void {
  if (count !== buffer.length) throw new Error(`only ${count} of ${buffer.length} bytes were moved`);
}
