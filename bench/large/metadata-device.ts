// A zoned device that keeps everything but file data, in a file for each zone. Any data block reads as `STORED_BLOCK`.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { blockChecksum } from '../../dist/base/checksum.js';
import { assert } from '../../dist/base/errors.js';
import { Random } from '../../dist/base/random.js';
import { BLOCK_BYTES } from '../../dist/base/size.js';
import { summaryOffset } from '../../dist/log/summary.js';
import type { Geometry, ZoneState } from '../../dist/zns/device.js';
import { EmulatedDevice } from '../../dist/zns/emulated-device.js';
import { Scatter, type ScatterPlan } from './scatter.js';

const DATA_MARK = 0x61746164;
const ZEROS = Buffer.alloc(BLOCK_BYTES);

/** Adding these bytes anywhere changes no CRC-32. */
const CRC_POLYNOMIAL = [0x41, 0x06, 0x71, 0xdb, 0x01];

export const STORED_BLOCK = Buffer.from(new Random(1).bytes(BLOCK_BYTES));
STORED_BLOCK.writeUInt32LE(DATA_MARK, 0);
STORED_BLOCK.writeUInt32LE(DATA_MARK, 4);
/** It differs from what is read, so no write of it is skipped as unchanged. But it has the same checksum. */
export const FRESH_BLOCK = Buffer.from(STORED_BLOCK.map((byte, at) => byte ^ (CRC_POLYNOMIAL[at - 8] ?? 0)));
assert(blockChecksum(FRESH_BLOCK) === blockChecksum(STORED_BLOCK), 'either block passes for the other');

/** An aged zone is as `age` left it. */
type DataKind = 'aged' | 'written';

interface Saved {
  readonly geometry: Geometry;
  readonly plan: ScatterPlan;
  readonly zones: readonly [state: ZoneState, dataBlocks: number][];
  readonly dataZones: readonly [zone: number, DataKind][];
}

export class MetadataDevice extends EmulatedDevice {
  scatter!: Scatter;
  readonly #folder: string;
  readonly #files = new Map<number, number>();
  #dataZones = new Map<number, DataKind>();
  /** The last write, if it was the first of its zone. */
  #opening: { zone: number; data: Buffer } | undefined;

  static open(folder: string): MetadataDevice {
    const { geometry, plan, zones, dataZones }: Saved = JSON.parse(fs.readFileSync(join(folder, 'zones.json'), 'utf8'));
    const device = new MetadataDevice(folder, geometry);
    zones.forEach(([state, dataBlocks], zone) => device.setZone(zone, state, dataBlocks));
    device.scatter = new Scatter(plan, geometry);
    device.#dataZones = new Map(dataZones);
    return device;
  }

  constructor(folder: string, geometry: Geometry) {
    super(geometry);
    this.#folder = folder;
  }

  /** Fills the zones that the scatter takes. */
  age(scatter: Scatter): void {
    const { firstZone, zoneCount } = (this.scatter = scatter).plan;
    for (let zone = firstZone; zone < firstZone + zoneCount; zone++) {
      this.setZone(zone, 'full', this.geometry.zoneCapacityBlocks);
      this.#dataZones.set(zone, 'aged');
    }
  }

  flush(): void {}

  trim(): number {
    return 0;
  }

  /** Leaves the device as a killed daemon would. */
  release(): void {
    const { geometry } = this;
    const zones = Array.from({ length: geometry.zoneCount }, (_, zone): Saved['zones'][number] => {
      return [this.restingStateOf(zone), this.dataBlocksOf(zone)];
    });
    const saved: Saved = { geometry, plan: this.scatter.plan, zones, dataZones: [...this.#dataZones] };
    fs.writeFileSync(join(this.#folder, 'zones.json'), JSON.stringify(saved));
    for (const file of this.#files.values()) fs.closeSync(file);
  }

  protected load(zone: number, offset: number, into: Buffer, blocks: number): void {
    const isAged = this.#dataZones.get(zone) === 'aged';
    const bytes = isAged ? 0 : fs.readSync(this.#fileOf(zone), into, 0, blocks * BLOCK_BYTES, offset * BLOCK_BYTES);
    if (!this.#dataZones.has(zone)) return;
    for (let at = 0; at < blocks * BLOCK_BYTES; at += BLOCK_BYTES, offset++) {
      const isHole = at >= bytes || (into[at] === 0 && ZEROS.compare(into, at, at + BLOCK_BYTES) === 0);
      if (isAged && offset === summaryOffset(offset, this.geometry.zoneCapacityBlocks)) {
        this.scatter.writeSummary(zone, offset, into.subarray(at, at + BLOCK_BYTES));
      } else if (isHole) into.set(STORED_BLOCK, at);
    }
  }

  protected store(zone: number, offset: number, data: Buffer): void {
    // The index writes the same bytes to two zones, which then share a file. That halves what the host must hold.
    const opening = offset === 0 && this.#opening?.data === data ? this.#opening : undefined;
    this.#opening = offset === 0 ? { zone, data } : undefined;
    if (opening && !this.#files.has(zone)) fs.linkSync(this.#pathOf(opening.zone), this.#pathOf(zone));
    const isData = (at: number) => data.readUInt32LE(at) === DATA_MARK && data.readUInt32LE(at + 4) === DATA_MARK;
    for (let from = 0, to = 0; from < data.length; from = to += BLOCK_BYTES) {
      while (to < data.length && !isData(to)) to += BLOCK_BYTES;
      if (to < data.length) this.#dataZones.set(zone, 'written');
      if (to > from) fs.writeSync(this.#fileOf(zone), data, from, to - from, offset * BLOCK_BYTES + from);
    }
  }

  protected willChange(zone: number, command: string): void {
    if (command !== 'reset') return;
    this.#dataZones.delete(zone);
    // A drive resets a zone at once. The host takes long to free a file, so it does that in the background.
    const file = this.#fileOf(zone);
    fs.rmSync(this.#pathOf(zone));
    this.#files.delete(zone);
    fs.close(file);
  }

  #fileOf(zone: number): number {
    let file = this.#files.get(zone);
    if (file === undefined) {
      this.#files.set(zone, (file = fs.openSync(this.#pathOf(zone), fs.constants.O_RDWR | fs.constants.O_CREAT)));
    }
    return file;
  }

  #pathOf(zone: number): string {
    return join(this.#folder, `zone-${zone}`);
  }
}
