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
  /** Blocks that were never written, or were discarded, read as zeros. With `snapshot`, as they were then. */
  read(object: string, firstBlock: number, blockCount: number, snapshot?: string): Uint8Array;
  /** Writes whole blocks, and makes the object if it is new. */
  write(object: string, firstBlock: number, data: Uint8Array): void;
  /** Turns blocks into garbage, which the collector need not copy. */
  discard(object: string, firstBlock: number, blockCount: number): void;
  remove(object: string): void;
  /** The names of all objects, in no useful order. */
  objects(snapshot?: string): string[];
  /** One more than the highest block that was ever written. */
  blockCount(object: string, snapshot?: string): number;
  /** Makes a new object that shares all the blocks of another, which may be taken from a snapshot. */
  clone(object: string, newObject: string, snapshot?: string): void;
  /** Keeps all objects as they are now. It commits. */
  createSnapshot(name: string): void;
  deleteSnapshot(name: string): void;
  /** Discards every change since the snapshot, and all later snapshots. It commits. */
  restoreSnapshot(name: string): void;
  /** Oldest first, as in `varve snapshot list --json`. */
  snapshots(): { name: string; createdAt: string; heldBytes: number }[];
  /** Makes all earlier changes durable. */
  commit(): void;
  stats(): VolumeStats;
  /** Commits, and lets go of the image. A second call does nothing. */
  close(): void;
}
