// Reads what a reader never does: the second copies of the index, and the journal while the volume is mounted.
import { BLOCK_BYTES } from '../../base/size.js';
import { COPY_CHAIN, isFrame, JOURNAL_CHAIN } from '../../log/frame.js';
import type { Log } from '../../log/log.js';
import { isIndex } from '../../log/segment.js';
import type { Journals } from '../commit/journals.js';

const STEP_BLOCKS = 64;

/** Tells `twins` of each pair that differs. It yields after each step, and the volume may change in between. */
export function* compareTwins(log: Log): Generator<void> {
  const { medium, twins, zones } = log;
  const stepBytes = Math.min(STEP_BLOCKS, medium.geometry.zoneCapacityBlocks) * BLOCK_BYTES;
  const [first, second] = [Buffer.allocUnsafe(stepBytes), Buffer.allocUnsafe(stepBytes)];
  for (const segment of zones.segments) {
    const { generation, twin } = segment;
    if (!isIndex(segment.stream) || twin === undefined) continue;
    // An open zone with nothing live may yet be given more.
    const isInUse = () => segment.generation === generation && (segment.liveBytes > 0 || segment.open);
    for (let offset = 0; isInUse(); offset += STEP_BLOCKS) {
      const bytes = Math.min(STEP_BLOCKS, log.drainedBlocksOf(segment) - offset) * BLOCK_BYTES;
      if (bytes <= 0) break;
      const one = medium.readOrZeros(zones.startOf(segment) + offset, first.subarray(0, bytes));
      const other = medium.readOrZeros(zones.startOf(twin) + offset, second.subarray(0, bytes));
      if (!one.equals(other)) twins.distrust(zones.startOf(segment));
      yield;
    }
  }
}

/** As `compareTwins`, for the anchor and both chains of a writable volume. Returns how many zones are damaged. */
export function* checkJournals(log: Log, { anchor, copy, main }: Journals): Generator<void, number> {
  const block = Buffer.alloc(BLOCK_BYTES);
  const ranges = [
    ...main.writtenRanges().map((range) => ({ ...range, chain: JOURNAL_CHAIN })),
    ...(copy?.chain.writtenRanges() ?? []).map((range) => ({ ...range, chain: COPY_CHAIN })),
  ].map((range) => ({ ...range, generation: range.segment.generation }));
  let damagedZones = anchor.damagedZones().length;
  for (const { segment, generation, fromOffset, toOffset, chain } of ranges) {
    for (let offset = fromOffset; offset < toOffset && segment.generation === generation; offset++) {
      const address = log.zones.startOf(segment) + offset;
      if (!isFrame(log.medium.readOrZeros(address, block), log.volumeId, address, chain)) {
        damagedZones++;
        break;
      }
      if (offset % STEP_BLOCKS === 0) yield;
    }
  }
  return damagedZones;
}
