// Where the blocks of an aged volume's one file lie: each far from its neighbours, as after random writes. It is a
// permutation, so the summaries can be worked out when they are read, and need not be stored.
import { BLOCK_BYTES } from '../../dist/base/size.js';
import { stamp } from '../../dist/log/stamp.js';
import { dataBlocksPerZone, OpenSummary, SUMMARY_INTERVAL_BLOCKS } from '../../dist/log/summary.js';
import type { Geometry } from '../../dist/zns/device.js';

export interface ScatterPlan {
  readonly volumeId: string;
  readonly object: number;
  readonly blockCount: number;
  /** The zones from this one on hold the file. */
  readonly firstZone: number;
  readonly zoneCount: number;
}

const INTERVAL_SLOTS = SUMMARY_INTERVAL_BLOCKS - 1;
const GOLDEN_SHARE = (Math.sqrt(5) - 1) / 2;

/** Of `value` modulo `modulus`, if there is one. */
function inverseOf(value: number, modulus: number): number | undefined {
  let [rest, nextRest, factor, nextFactor] = [modulus, value, 0, 1];
  while (nextRest > 0) {
    const times = Math.floor(rest / nextRest);
    [rest, nextRest, factor, nextFactor] = [nextRest, rest % nextRest, nextFactor, factor - times * nextFactor];
  }
  return rest === 1 ? (factor + modulus) % modulus : undefined;
}

/** A slot is a place for a data block. They are counted through the file's zones, and each block is a stride past the last. */
export class Scatter {
  readonly plan: ScatterPlan;
  readonly slotsPerZone: number;
  readonly slotCount: number;
  readonly stride: number;
  readonly #inverse: number;
  readonly #geometry: Geometry;

  constructor(plan: ScatterPlan, geometry: Geometry) {
    this.plan = plan;
    this.#geometry = geometry;
    this.slotsPerZone = dataBlocksPerZone(geometry.zoneCapacityBlocks);
    this.slotCount = plan.zoneCount * this.slotsPerZone;
    let stride = Math.floor(this.slotCount * GOLDEN_SHARE);
    while (inverseOf(stride, this.slotCount) === undefined) stride++;
    this.stride = stride;
    this.#inverse = inverseOf(stride, this.slotCount)!;
  }

  /** For a slot of the file's zone with this place among them. */
  addressOf(place: number, slotInZone: number): number {
    const start = (this.plan.firstZone + place) * this.#geometry.zoneSizeBlocks;
    return start + slotInZone + ((slotInZone / INTERVAL_SLOTS) | 0);
  }

  /** A slot that no block has now names one that has moved on. */
  writeSummary(zone: number, offset: number, into: Buffer): void {
    const { blockCount, firstZone, object, volumeId } = this.plan;
    const { zoneCapacityBlocks, zoneSizeBlocks } = this.#geometry;
    const interval = Math.floor(offset / SUMMARY_INTERVAL_BLOCKS);
    const firstSlot = (zone - firstZone) * this.slotsPerZone + interval * INTERVAL_SLOTS;
    const summary = new OpenSummary(zoneCapacityBlocks);
    let block = Number((BigInt(firstSlot) * BigInt(this.#inverse)) % BigInt(this.slotCount));
    for (let at = interval * SUMMARY_INTERVAL_BLOCKS; at < offset; at++) {
      summary.add(object, block % blockCount, at * BLOCK_BYTES);
      block = (block + this.#inverse) % this.slotCount;
    }
    summary.writeTo(into);
    stamp(into, Buffer.from(volumeId, 'hex'), zone * zoneSizeBlocks + offset, 0);
  }
}
