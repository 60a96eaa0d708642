// The library's promise. These types refer to nothing else, so they resolve without Node's own.

export interface FormatOptions {
  /** The size of the emulated drive: 4 GiB unless given. A real drive takes none of the four sizes. */
  sizeBytes?: number;
  /** Unless given, one that makes 256 zones or more. */
  zoneSizeBytes?: number;
  /** The writable part of a zone: all of it unless given. */
  zoneCapacityBytes?: number;
  /** 14 unless given. */
  maxActiveZones?: number;
  /** Erases what is there, unless it is in use. */
  force?: boolean;
}

/** Each is as the mount option of the same name. */
export interface OpenOptions {
  readOnly?: boolean;
  placement?: string;
  victim?: string;
  compression?: 'zstd' | 'none';
  bufferBytes?: number;
  cacheBytes?: number;
  cachePolicy?: string;
}

/** As in `varve stats --json`. */
export interface VolumeStats {
  space: { deviceBytes: number; usableBytes: number; usedBytes: number };
  writes: {
    dataBytes: number;
    gcBytes: number;
    indexBytes: number;
    journalBytes: number;
    otherBytes: number;
    deviceBytes: number;
    requestedBytes: number;
  };
  savings: { absorbedBytes: number; compressedBytes: number; unchangedBytes: number; clonedBytes: number };
  writeAmplification: number;
}

/**
 * Named objects, each a sparse array of 4 KiB blocks. Every call is synchronous. A bad argument throws a `TypeError`
 * or `RangeError`; anything else throws an error whose `code` is an errno's name.
 */
export interface Volume {
  /** Blocks that were never written, or were discarded, read as zeros. */
  read(object: string, firstBlock: number, blockCount: number): Uint8Array;
  /** Writes whole blocks, and makes the object if it is new. */
  write(object: string, firstBlock: number, data: Uint8Array): void;
  /** Turns blocks into garbage, which the collector need not copy. */
  discard(object: string, firstBlock: number, blockCount: number): void;
  remove(object: string): void;
  /** The names of all objects, in no useful order. */
  objects(): string[];
  /** One more than the highest block that was ever written. */
  blockCount(object: string): number;
  /** Makes all earlier changes durable. */
  commit(): void;
  stats(): VolumeStats;
  /** Commits, and lets go of the image. A second call does nothing. */
  close(): void;
}
