// Appends a record to each anchor zone. A zone is reset only while the other holds a durable record,
// unless there is no other.
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, Status } from '../zns/device.js';
import { type AnchorPointers, anchorZones, encodeAnchor, type VolumeHeader } from './anchor.js';
import type { Log } from './log.js';
import { ANCHOR_ZONES, Stream } from './segment.js';
import { stamp } from './stamp.js';

export class AnchorWriter {
  readonly #log: Log;
  readonly #header: VolumeHeader;
  #last: AnchorPointers | undefined;
  #lastRecord: Buffer | undefined;
  /** The zones that were given the last record. */
  #holders: readonly number[];

  constructor(log: Log, header: VolumeHeader, last?: AnchorPointers & { readonly zones: readonly number[] }) {
    this.#log = log;
    this.#header = header;
    this.#last = last;
    this.#lastRecord = last && encodeAnchor(header, log.medium.geometry, last);
    this.#holders = last?.zones ?? [];
  }

  /** Whether an anchor zone is ready, and has yet to get a record. */
  get hasEmptyZone(): boolean {
    return this.#zones().some((zone) => !this.#holders.includes(zone));
  }

  /** Those that were given the last record, and no longer end in it. */
  damagedZones(): number[] {
    return this.#holders.filter((zone) => !this.#endsInLast(zone));
  }

  /** What it points to must be durable. So is the anchor when this returns. */
  write(pointers: AnchorPointers): void {
    const { medium } = this.#log;
    const { device, geometry } = medium;
    const worth = (zone: number) => Number(this.#holders.includes(zone)) + Number(this.#endsInLast(zone));
    const zones = this.#zones().map((zone) => ({ zone, worth: worth(zone) }));
    const record = encodeAnchor(this.#header, geometry, pointers);
    const written: number[] = [];
    for (const { zone, worth } of zones.sort((one, other) => one.worth - other.worth)) {
      const { state, writtenBlocks } = device.report(zone);
      const startsOver = state !== 'empty' && (worth < 2 || writtenBlocks === geometry.zoneCapacityBlocks);
      if (startsOver && written.length > 0) device.flush();
      if (startsOver) device.reset(zone);
      const address = zone * geometry.zoneSizeBlocks + (startsOver ? 0 : writtenBlocks);
      if (medium.writeUnlessWorn(address, this.#blockOf(record, address), 'otherBytes')) written.push(zone);
    }
    if (written.length === 0) throw new DeviceError(Status.Offline, 'no zone is left for the volume header');
    device.flush();
    this.#last = pointers;
    this.#lastRecord = record;
    this.#holders = written;
  }

  /** The runs below `sealed` must be durable, and their copies below `copyEnd`. */
  seal(sealed: number, copyEnd: number): void {
    // The last zone must not fill up before another is ready.
    if (this.#zones().length === ANCHOR_ZONES) this.write({ ...this.#last!, sealed, copyEnd });
  }

  #zones(): number[] {
    const { medium, zones } = this.#log;
    return anchorZones(medium).filter((zone) => zones.segments[zone]!.stream === Stream.Anchor);
  }

  #endsInLast(zone: number): boolean {
    const { medium } = this.#log;
    const { writtenBlocks } = medium.device.report(zone);
    if (writtenBlocks === 0 || this.#lastRecord === undefined) return false;
    const address = zone * medium.geometry.zoneSizeBlocks + writtenBlocks - 1;
    return medium.readOrZeros(address, Buffer.alloc(BLOCK_BYTES)).equals(this.#blockOf(this.#lastRecord, address));
  }

  #blockOf(record: Buffer, address: number): Buffer {
    const block = Buffer.concat([record], BLOCK_BYTES);
    stamp(block, this.#header.volumeId, address);
    return block;
  }
}
