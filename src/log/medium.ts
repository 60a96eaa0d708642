// The log's one door to the device. It counts what is written, by cause, and turns a failed read into damage.
import type { ByteReader, ByteWriter } from '../base/codec.js';
import { decodeCounters, encodeCounters } from '../base/counters.js';
import { Damage } from '../base/errors.js';
import { DeviceError, type Geometry, Status, type ZonedDevice } from '../zns/device.js';
import { isActive, isWornOut } from '../zns/zone-rules.js';

export type Cause = 'dataBytes' | 'gcBytes' | 'indexBytes' | 'journalBytes' | 'otherBytes';

/** The collector gives up for good what it cannot read, so a passing fault must not count. */
export const READ_ATTEMPTS = 3;

/** A write failed because its zone has worn out, so another zone may take it. */
export class WornZone extends DeviceError {}

export class Medium {
  readonly device: ZonedDevice;
  /** Only the count of zones ever changes. */
  geometry: Geometry;
  onFailedRead = () => {};
  /** From mkfs on. Runs store them in this order. */
  readonly written: Record<Cause, number> = { dataBytes: 0, gcBytes: 0, indexBytes: 0, journalBytes: 0, otherBytes: 0 };
  /** Told of each write that a worn zone refused. */
  onWorn: (message: string) => void = () => {};
  /** Turns the device's count, which starts when it is opened, into one from mkfs on. */
  #earlierBytes: number;

  constructor(device: ZonedDevice) {
    this.device = device;
    this.geometry = device.geometry;
    this.#earlierBytes = -device.writtenBytes;
  }

  /** The device's own count, kept apart from the causes so that each checks the other. */
  get deviceBytes(): number {
    return this.#earlierBytes + this.device.writtenBytes;
  }

  read(address: number, into: Buffer): void {
    for (let attempt = 1; ; attempt++) {
      try {
        return this.device.read(address, into);
      } catch (error) {
        if (!(error instanceof DeviceError)) throw error;
        this.onFailedRead();
        if (error.status === Status.InternalError && attempt < READ_ATTEMPTS) continue;
        throw new Damage(`block ${address} cannot be read: ${error.message}`);
      }
    }
  }

  /** For blocks that vouch for themselves: what cannot be read is zeros, which fail every stamp. */
  readOrZeros(address: number, into: Buffer): Buffer {
    try {
      this.read(address, into);
      return into;
    } catch (error) {
      if (!(error instanceof Damage)) throw error;
      return into.fill(0);
    }
  }

  write(address: number, data: Buffer, cause: Cause): void {
    if (this.writeUnlessWorn(address, data, cause)) return;
    throw new WornZone(Status.Offline, `zone ${Math.floor(address / this.geometry.zoneSizeBlocks)} has worn out`);
  }

  /** Returns false if the device has given the zone up. Without a cause, the caller does the counting. */
  writeUnlessWorn(address: number, data: Buffer, cause?: Cause): boolean {
    try {
      this.device.write(address, data);
    } catch (error) {
      const zone = Math.floor(address / this.geometry.zoneSizeBlocks);
      if (!(error instanceof DeviceError && this.isWorn(zone))) throw error;
      this.onWorn(`zone ${zone} has worn out, and is retired: ${error.message}`);
      return false;
    }
    if (cause !== undefined) this.written[cause] += data.length;
    return true;
  }

  isWorn(zone: number): boolean {
    return isWornOut(this.device.report(zone).state);
  }

  /** Counts bytes that an earlier mount wrote after it last stored its counters. */
  countEarlier(cause: Cause, bytes: number): void {
    this.written[cause] += bytes;
    this.#earlierBytes += bytes;
  }

  /** Whether the zone has been written to, and can be written further. */
  isPartlyWritten(zone: number): boolean {
    return isActive(this.device.report(zone).state);
  }

  /** Gives up the zone's active slot. */
  finish(zone: number): void {
    if (this.isPartlyWritten(zone)) this.device.finish(zone);
  }

  encode(out: ByteWriter): void {
    encodeCounters(out.varint(this.deviceBytes), this.written);
  }

  replay(reader: ByteReader): void {
    this.#earlierBytes = reader.varint() - this.device.writtenBytes;
    decodeCounters(reader, this.written);
  }
}
