// Each zone of the index has a twin, with the same bytes at the same offsets, so one address names both copies.
// A zone that lacks its twin, or where one of the two has failed, is emptied into a new pair.
import { BLOCK_BYTES } from '../base/size.js';
import type { Log } from './log.js';
import { isIndex, type Segment } from './segment.js';

export class Twins {
  /** The zones to empty, each with its count of resets when it was found. */
  readonly unsound = new Map<Segment, number>();
  /** Told of each zone whose other copy had to stand in. */
  onHealed: (message: string) => void = () => {};
  readonly #log: Log;

  constructor(log: Log) {
    this.#log = log;
  }

  /** What is live in those zones. */
  get singleBytes(): number {
    let bytes = 0;
    for (const [segment, generation] of this.unsound) if (segment.generation === generation) bytes += segment.liveBytes;
    return bytes;
  }

  has(page: number): boolean {
    return this.#log.zones.at(page).twin !== undefined;
  }

  read(page: number, into: Buffer): void {
    const log = this.#log;
    for (let at = 0; at < into.length; at += BLOCK_BYTES, page++) {
      const [segment, block] = [log.zones.at(page), into.subarray(at, at + BLOCK_BYTES)];
      const offset = page - log.zones.startOf(segment);
      const isDrained = offset < log.drainedBlocksOf(segment);
      if (segment.twin && isDrained) log.medium.read(log.zones.startOf(segment.twin) + offset, block);
      else log.read(page, block);
    }
  }

  distrust(page: number): void {
    const segment = this.#log.zones.at(page);
    if (segment.twin === undefined || this.unsound.get(segment) === segment.generation) return;
    this.unsound.set(segment, segment.generation);
    this.onHealed(
      `the index in zone ${segment.zone} or its copy in zone ${segment.twin.zone} is damaged; the other stands in`,
    );
  }

  /** Looks for zones that have no twin, or that the device has given up. */
  survey(): void {
    const { medium, zones } = this.#log;
    const isOffline = ({ zone }: Segment) => medium.device.report(zone).state === 'offline';
    for (const segment of zones.segments) {
      if (!isIndex(segment.stream) || segment.liveBytes === 0) continue;
      if (segment.twin === undefined) this.unsound.set(segment, segment.generation);
      else if (isOffline(segment) || isOffline(segment.twin)) this.distrust(zones.startOf(segment));
    }
  }
}
