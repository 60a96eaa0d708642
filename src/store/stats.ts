// What a store can tell about itself. These shapes are printed as JSON, so their keys are a promise.
import type { ZoneState } from '../zns/device.js';
import type { Space } from './contract.js';

/** Counted from mkfs on. The first five add up to `deviceBytes`. */
export interface Writes {
  /** File blocks written for users. */
  dataBytes: number;
  /** File blocks copied by the collector. */
  gcBytes: number;
  /** Node images and log sectors. */
  indexBytes: number;
  /** Runs and checkpoints. */
  journalBytes: number;
  /** Summaries, padding, anchors, and what a crash left uncounted. */
  otherBytes: number;
  /** Counted apart from the others, at the device's interface. */
  deviceBytes: number;
  requestedBytes: number;
}

/** What was asked for and never written, from mkfs on. Runs store them in this order. */
export interface Savings {
  /** Overwritten or deleted while it waited in memory. */
  absorbedBytes: number;
  /** Squeezed out by compression, or zeros. */
  compressedBytes: number;
  /** Written as it already was. */
  unchangedBytes: number;
  /** Shared with another file. Nothing is yet. */
  clonedBytes: number;
}

/** From mkfs on. */
export interface Errors {
  /** How often something could not be read as it was written. */
  damaged: number;
  /** Damaged copies that were written anew. */
  healed: number;
  /** Commands that the device failed. */
  device: number;
}

/** Over all zones but the anchor's. */
export interface Wear {
  leastResets: number;
  meanResets: number;
  mostResets: number;
  unusableZones: number;
}

export interface ClassStats {
  writtenBytes: number;
  liveBytes: number;
  zones: number;
  collectedZones: number;
  /** What was still live in those zones when they were chosen. */
  collectedLiveBytes: number;
}

export interface StoreStats {
  format: number;
  geometry: { zoneCount: number; zoneSizeBytes: number; zoneCapacityBytes: number; maxActiveZones: number };
  space: Space & { freeZones: number };
  writes: Writes;
  savings: Savings;
  /** Data that is in memory only, and how much may be. */
  buffer: { waitingBytes: number; limitBytes: number };
  /** `deviceBytes / requestedBytes`, or 0 before anything was requested. */
  writeAmplification: number;
  placement: { policy: string; classes: ClassStats[] };
  collector: { victim: string; collectedZones: number };
  index: {
    nodeSplits: number;
    blockSplits: number;
    cleansings: number;
    /** Ghosts that exist now. */
    ghostNodes: number;
    sectorsWritten: number;
    height: number;
    nodes: number;
    blocks: number;
    liveBytes: number;
  };
  cache: { policy: string; hits: number; misses: number; cleanTarget: number; frames: number; dirtyFrames: number };
  delayedWrites: { records: number; runs: number; checkpoints: number; bufferedBytes: number };
  errors: Errors;
  /** Damage and device errors since a scrub or a repair last left the volume clean. */
  unresolvedErrors: number;
  /** When the last scrub finished, in Unix time. */
  scrubbedAtSeconds: number | null;
  wear: Wear;
  /** Second copies of the index and the journal. `singleBytes` is the part of the index that has none. */
  copies: { state: 'whole' | 'building' | 'no-room'; singleBytes: number };
  /** Why the volume turned read-only, if it did. */
  failure: string | null;
}

export interface ZoneStats {
  zone: number;
  state: ZoneState;
  /** `free`, `anchor`, `journal`, `nodes`, `sectors`, or `class-1` to `class-8`. */
  stream: string;
  startBytes: number;
  capacityBytes: number;
  /** The write pointer, from the zone's start. */
  writtenBytes: number;
  liveBytes: number;
  resets: number;
}

/** Blocks that follow each other in an object and on the device. */
export interface Extent {
  firstBlock: number;
  blockCount: number;
  state: 'written' | 'zeros' | 'preallocated' | 'lost';
  /** There if a clone shares these blocks. */
  shared?: boolean;
  /** What they take on the device. */
  storedBytes: number;
  /** The next three are null unless the blocks are written. Classes count from 1. */
  address: number | null;
  zone: number | null;
  class: number | null;
  /** How many blocks users have written to the volume since the first of these. */
  ageBlocks: number;
}

/** How far a collection on request has come. */
export interface CollectionProgress {
  done: boolean;
  totalZones: number;
  collectedZones: number;
  copiedBytes: number;
  /** Dead bytes in the zones that were reset. */
  freedBytes: number;
  /** What the image's host got back. */
  trimmedBytes: number;
}
