// What the engine may assume of a zoned drive. Blocks are 4 KiB, and an address counts blocks from the start of
// zone 0: `zone * zoneSizeBlocks + offset`. Only what was flushed survives a power cut.

export interface Geometry {
  readonly zoneCount: number;
  readonly zoneSizeBlocks: number;
  /** The writable part of a zone, at most its size. */
  readonly zoneCapacityBlocks: number;
  readonly maxOpenZones: number;
  readonly maxActiveZones: number;
}

export type ZoneState = 'empty' | 'implicitly-open' | 'explicitly-open' | 'closed' | 'full' | 'read-only' | 'offline';

export interface ZoneReport {
  readonly state: ZoneState;
  /** The write pointer, from the zone's start. Full and read-only zones report their capacity, offline ones 0. */
  readonly writtenBlocks: number;
}

/** NVMe status codes. */
export const Status = {
  InvalidField: 0x02,
  InternalError: 0x06,
  OutOfRange: 0x80,
  Boundary: 0xb8,
  Full: 0xb9,
  ReadOnly: 0xba,
  Offline: 0xbb,
  NotAtPointer: 0xbc,
  TooManyActive: 0xbd,
  TooManyOpen: 0xbe,
  BadTransition: 0xbf,
} as const;
export type Status = (typeof Status)[keyof typeof Status];

/** The device refused a command, or failed at it. A failure of the medium or its host is `InternalError`. */
export class DeviceError extends Error {
  readonly status: Status;

  constructor(status: Status, message: string) {
    super(message);
    this.status = status;
  }
}

/** A flush that goes on while its caller does other things. */
export interface PostedFlush {
  /** Whether waiting for it would return at once. */
  readonly isDone: boolean;
  /** While it is not done: a descriptor that becomes readable when it is. */
  readonly signal?: number;
}

export interface ZonedDevice {
  readonly geometry: Geometry;
  /** Bytes accepted by `write` and `append` since the device was opened. */
  readonly writtenBytes: number;

  /** Reads whole blocks of one zone. Those at or past the pointer read as zeros. */
  read(address: number, into: Buffer): void;
  /** Writes whole blocks at a zone's pointer. The device keeps no reference to `data`. */
  write(address: number, data: Buffer): void;
  /** Writes at the pointer, wherever it is, and returns the address. */
  append(zone: number, data: Buffer): number;
  open(zone: number): void;
  close(zone: number): void;
  finish(zone: number): void;
  reset(zone: number): void;
  flush(): void;
  /**
   * As `flush`, but it may return first, and then returns what is still out. Reads go on meanwhile. Every other
   * command waits for it, and fails if it failed, so the medium sees the same order as with `flush`.
   */
  postFlush?(): PostedFlush | undefined;
  /** Waits for the last posted flush, and throws if it failed. */
  awaitFlush?(): void;
  /** Gets the next flush under way, where a device can do that without waiting. It promises nothing. */
  startFlush?(): void;
  /** Hints that these blocks will be read soon, where a device has a cache to fetch them into. It never fails. */
  prefetch?(address: number, blocks: number): void;
  /** The same for one small read that is about to be asked for, so that many can be in flight. It needs no cache. */
  startRead?(address: number, blocks: number): void;
  report(zone: number): ZoneReport;

  /**
   * Adds empty zones, up to this count, and replaces `geometry`. It flushes, and a power cut leaves the old count or the
   * new. A `UserError` means that nothing has changed. A real drive cannot do it.
   */
  grow?(zoneCount: number): void;
  /**
   * Makes later reads come from the medium and not from a host's cache, and reads back the device's own records.
   * Returns how many copies of them are damaged. A writer writes those anew.
   */
  recheck?(): number;
  /** Changes between a reader's and a writer's hold on the device. It flushes before it turns read-only. */
  setReadOnly?(readOnly: boolean): void;

  /** A bounded part of `trim`, for zones that have stayed empty. Returns the milliseconds until more is due. */
  shed?(nowMs: number): number;
  /** Whether the host, if there is one, has little room left. */
  isHostShort?(): boolean;
  /** Gives the space under empty zones back to the host, if there is one, and returns how many bytes that was. */
  trim(): number;
  /** Lets go of the device and its lock, without a flush. */
  release(): void;
}
