// Learns how long each kind of file lives, from the files that this mount has made. Time counts written blocks.
// It only advises placement, so nothing here is durable, and any part of it may be forgotten.
import { BLOCK_BYTES } from '../../base/size.js';
import { assignGroups, type Member } from './grouping.js';
import { shapeOf } from './name-shape.js';
import { groupOf, NO_VERDICT, verdictOf } from './verdict.js';

export const MAX_FILES = 16_384;
export const MAX_KINDS = 2048;
/** A kind can judge a file once so many of its files have been deleted, or once it has this share of the traffic. */
const LEAST_DEATHS = 3;
const HEAVY_SHARE = 1 / 16;
/** Kinds are regrouped each time this share of the volume has been written, within these bounds in blocks. */
const PERIOD_SHARE = 1 / 256;
const [MIN_PERIOD_BLOCKS, MAX_PERIOD_BLOCKS] = [64, 4096];
/** Traffic is remembered for so many periods, and deaths until the volume has been written so many times. */
const TRAFFIC_PERIODS = 128;
const MEMORY_VOLUMES = 4;

/** Files that are alike in one way. */
class Kind implements Member {
  liveBlocks = 0;
  /** These fade. The exposure is the live blocks, summed over time. */
  exposure = 0;
  deadBlocks = 0;
  deadFiles = 0;
  traffic = 0;
  /** The part of its traffic that it was the judge of. */
  weight = 0;
  bornBlocks = 0;
  bornFiles = 0;
  octaves = 0;
  isMeasured = false;
  group = 0;
  canJudge = false;
}

interface File {
  /** In the order of `LIKENESSES`. */
  readonly kinds: Kind[];
  /** Until its first write: the key of its closest kind if that write is short. */
  shortKey: string | undefined;
  blocks: number;
}

export class FileLifetimes {
  /** The oldest first. */
  readonly #files = new Map<number, File>();
  readonly #kinds = new Map<string, Kind>();
  readonly #periodBlocks: number;
  readonly #memoryBlocks: number;
  #elapsedBlocks = 0;
  /** All that was written, rewrites too. It fades. */
  #traffic = 0;

  constructor(volumeBlocks: number) {
    this.#periodBlocks = Math.min(MAX_PERIOD_BLOCKS, Math.max(MIN_PERIOD_BLOCKS, PERIOD_SHARE * volumeBlocks));
    this.#memoryBlocks = MEMORY_VOLUMES * Math.max(volumeBlocks, this.#periodBlocks);
  }

  get size(): { files: number; kinds: number } {
    return { files: this.#files.size, kinds: this.#kinds.size };
  }

  /** Returns the file's first verdict. */
  created(inode: number, directory: number, name: Buffer | undefined): number {
    if (this.#files.size === MAX_FILES) this.#forgetFiles();
    const { shape, ending } = shapeOf(name?.toString('latin1') ?? '');
    // No name holds a slash, so these cannot collide.
    const keys = [`${directory}/${shape}/`, `/${shape}`, `${directory}/${ending}`, `//${ending}`];
    const kinds = keys.map((key) => this.#kindOf(key));
    this.#files.set(inode, { kinds, shortKey: `${keys[0]}short`, blocks: 0 });
    return judge(kinds);
  }

  /** Called before a write, with the file's verdict so far. Each change to that costs index bytes, so only news is returned. */
  written(inode: number, bytes: number, verdict: number): number {
    this.#traffic += bytes / BLOCK_BYTES;
    this.#elapsedBlocks += bytes / BLOCK_BYTES;
    if (this.#elapsedBlocks >= this.#periodBlocks) this.#regroup();
    const file = this.#files.get(inode);
    if (file === undefined) return verdict;
    if (file.shortKey !== undefined && bytes < BLOCK_BYTES) file.kinds[0] = this.#kindOf(file.shortKey);
    file.shortKey = undefined;
    const fresh = judge(file.kinds);
    return verdict === NO_VERDICT || groupOf(fresh) !== groupOf(verdict) ? fresh : verdict;
  }

  /** The file has so many blocks now. */
  resized(inode: number, blocks: number): void {
    const file = this.#files.get(inode);
    if (file === undefined || file.shortKey !== undefined || file.blocks === blocks) return;
    const gained = blocks - file.blocks;
    for (const kind of file.kinds) {
      kind.liveBlocks += gained;
      if (gained < 0) {
        kind.deadBlocks -= gained;
        kind.deadFiles -= gained / file.blocks;
      } else {
        kind.traffic += gained;
        kind.bornBlocks += gained;
        if (file.blocks === 0) kind.bornFiles++;
      }
    }
    const closest = file.kinds.find(canJudge);
    if (closest !== undefined && gained > 0) closest.weight += gained;
    file.blocks = blocks;
  }

  removed(inode: number): void {
    this.resized(inode, 0);
    this.#files.delete(inode);
  }

  #kindOf(key: string): Kind {
    let kind = this.#kinds.get(key);
    if (kind !== undefined) return kind;
    if (this.#kinds.size === MAX_KINDS) this.#forgetKinds();
    this.#kinds.set(key, (kind = new Kind()));
    return kind;
  }

  #regroup(): void {
    const elapsed = this.#elapsedBlocks;
    const kept = Math.exp(-elapsed / this.#memoryBlocks);
    const keptTraffic = Math.exp(-elapsed / (TRAFFIC_PERIODS * this.#periodBlocks));
    this.#elapsedBlocks = 0;
    let restWeight = (this.#traffic *= keptTraffic);
    const judges = [];
    for (const kind of this.#kinds.values()) {
      kind.exposure = kept * kind.exposure + elapsed * kind.liveBlocks;
      kind.deadBlocks *= kept;
      kind.deadFiles *= kept;
      kind.traffic *= keptTraffic;
      kind.weight *= keptTraffic;
      kind.isMeasured = kind.deadFiles >= LEAST_DEATHS - 0.5;
      kind.canJudge = kind.isMeasured || kind.traffic >= HEAVY_SHARE * this.#traffic;
      if (!kind.canJudge) continue;
      // Little's law, as if one more file had just died: a kind with no deaths then lives longer, the longer it lasts.
      kind.octaves = Math.log2(1 + kind.exposure / (kind.deadBlocks + kind.bornBlocks / kind.bornFiles));
      restWeight -= kind.weight;
      judges.push(kind);
    }
    assignGroups(judges, Math.max(0, restWeight));
  }

  /** The oldest eighth. They leave the count of the living without having died. */
  #forgetFiles(): void {
    for (const [inode, { kinds, blocks }] of this.#files) {
      if (8 * this.#files.size <= 7 * MAX_FILES) return;
      for (const kind of kinds) kind.liveBlocks -= blocks;
      this.#files.delete(inode);
    }
  }

  /** The half with the least traffic. */
  #forgetKinds(): void {
    const kinds = [...this.#kinds].sort(([, one], [, other]) => one.traffic - other.traffic);
    for (const [key, kind] of kinds.slice(0, MAX_KINDS / 2)) {
      kind.canJudge = false;
      this.#kinds.delete(key);
    }
  }
}

function judge(kinds: readonly Kind[]): number {
  const likeness = kinds.findIndex(canJudge);
  if (likeness < 0) return NO_VERDICT;
  const { group, isMeasured, octaves } = kinds[likeness]!;
  return verdictOf(group, likeness, isMeasured ? octaves : undefined);
}

function canJudge(kind: Kind): boolean {
  return kind.canJudge;
}
