// A real zoned drive. The drive judges each command; the kernel hides its status, so the rules say why one was refused.
// Only whole sequential zones are shown, numbered from 0, so no address reaches a conventional one.
// Only reads overlap, and a failed flush sticks.
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, KIB } from '../base/size.js';
import { DeviceError, type Geometry, Status, type ZonedDevice, type ZoneReport } from './device.js';
import type { DriveLimits } from './drive-limits.js';
import type { Drive, DriveZone } from './kernel-drive.js';
import { codeOf, reasonOf } from './system-calls.js';
import {
  checkAction,
  checkRead,
  checkWrite,
  checkZone,
  isActive,
  isWornOut,
  reportOf,
  tooManyActive,
  tooManyOpen,
  type ZoneAction,
  zoneOfTransfer,
} from './zone-rules.js';

/** Filesystems and partition tables leave their marks within this much of a drive's start. */
const SIGNATURE_BYTES = 128 * KIB;

export class DriveDevice implements ZonedDevice {
  readonly geometry: Geometry;
  writtenBytes = 0;
  readonly #drive: Drive;
  readonly #name: string;
  readonly #readOnly: boolean;
  /** As last reported, and moved on by each write. */
  readonly #zones: DriveZone[];
  /** A drive with 512-byte blocks can be cut off part of the way through one of ours. */
  readonly #raggedZones = new Set<number>();
  #flushFailure: DeviceError | undefined;

  constructor(drive: Drive, name: string, limits: DriveLimits, readOnly: boolean) {
    this.#drive = drive;
    this.#name = name;
    this.#readOnly = readOnly;
    this.#zones = usableZonesOf(drive);
    this.geometry = geometryOf(this.#zones, name, limits);
    this.#zones.forEach((found, zone) => this.#learn(zone, found));
  }

  read(address: number, into: Buffer): void {
    const zone = zoneOfTransfer(this.geometry, address, into.length);
    const offset = address - zone * this.geometry.zoneSizeBlocks;
    const check = () => checkRead(this.geometry, zone, this.#zones[zone]!.state, offset + into.length / BLOCK_BYTES);
    check();
    const { position } = this.#zones[zone]!;
    const bytes = Math.max(0, Math.min(into.length, readableBytesOf(this.#zones[zone]!) - offset * BLOCK_BYTES));
    try {
      for (const [start, piece] of this.#pieces(into.subarray(0, bytes))) {
        this.#drive.read(position + offset * BLOCK_BYTES + start, piece);
      }
    } catch (error) {
      this.#explain(error, 'read', zone, check);
    }
    into.fill(0, bytes);
  }

  startRead(address: number, blocks: number): void {
    const zone = this.#zones[Math.floor(address / this.geometry.zoneSizeBlocks)];
    if (zone === undefined) return;
    const [start, bytes] = [(address % this.geometry.zoneSizeBlocks) * BLOCK_BYTES, blocks * BLOCK_BYTES];
    if (start + bytes <= readableBytesOf(zone)) this.#drive.startRead?.(zone.position + start, bytes);
  }

  write(address: number, data: Buffer): void {
    const { geometry } = this;
    const zone = zoneOfTransfer(geometry, address, data.length);
    const offset = address - zone * geometry.zoneSizeBlocks;
    const blocks = data.length / BLOCK_BYTES;
    this.#prepareToChange();
    const before = this.#lastReport(zone);
    // Split into several commands, such a write would be refused only after part of it was taken.
    if (data.length > this.#drive.transferBytes || offset + blocks > geometry.zoneSizeBlocks) {
      checkWrite(geometry, zone, before, offset, blocks);
    }
    try {
      for (const [start, piece] of this.#pieces(data)) {
        this.#put(zone, offset * BLOCK_BYTES + start, piece);
        this.writtenBytes += piece.length;
      }
    } catch (error) {
      this.#explain(error, 'write', zone, (after) => {
        const hasGivenUp = after.state === 'full' || isWornOut(after.state);
        checkWrite(geometry, zone, hasGivenUp ? after : before, offset, blocks);
      });
    }
  }

  /** Linux offers programs no zone append. With one writer, a write at the pointer is the same. */
  append(zone: number, data: Buffer): number {
    checkZone(this.geometry, zone);
    const report = this.#lastReport(zone);
    checkWrite(this.geometry, zone, report, report.writtenBlocks, 0);
    const address = zone * this.geometry.zoneSizeBlocks + report.writtenBlocks;
    this.write(address, data);
    return address;
  }

  open(zone: number): void {
    this.#act(zone, 'open');
  }

  close(zone: number): void {
    this.#act(zone, 'close');
  }

  finish(zone: number): void {
    this.#act(zone, 'finish');
  }

  reset(zone: number): void {
    this.#act(zone, 'reset');
  }

  flush(): void {
    if (this.#readOnly) return;
    this.#prepareToChange();
    try {
      this.#drive.flush();
    } catch (error) {
      throw (this.#flushFailure = this.#failure(error, 'flush'));
    }
  }

  report(zone: number): ZoneReport {
    checkZone(this.geometry, zone);
    // A drive closes and finishes active zones of its own accord.
    if (isActive(this.#zones[zone]!.state)) this.#refresh(zone);
    return this.#lastReport(zone);
  }

  /** A writer keeps its hold, which already shuts out everyone else. */
  setReadOnly(readOnly: boolean): void {
    if (readOnly) return this.flush();
    if (this.#readOnly) throw new UserError(`${this.#name} was opened for reading; unmount it, and mount it writable`);
  }

  /** A reset has already told the drive. */
  trim(): number {
    return 0;
  }

  release(): void {
    this.#drive.close();
  }

  holdsData(): boolean {
    if (this.#zones.some(({ state }) => state === 'full' || isActive(state))) return true;
    const start = Buffer.alloc(Math.min(SIGNATURE_BYTES, this.#zones[0]!.position));
    for (const [position, piece] of this.#pieces(start)) this.#drive.read(position, piece);
    return start.some((byte) => byte !== start[0]);
  }

  #act(zone: number, action: ZoneAction): void {
    checkZone(this.geometry, zone);
    this.#prepareToChange();
    try {
      this.#drive.act(action, this.#zones[zone]!);
    } catch (error) {
      this.#explain(error, action, zone, ({ state }) => checkAction(zone, state, action));
    }
    this.#refresh(zone);
  }

  #put(zone: number, startBytes: number, data: Buffer): void {
    const before = this.#zones[zone]!;
    this.#drive.write(before.position + startBytes, data);
    this.#zones[zone] = { ...before, state: 'implicitly-open', writtenBytes: startBytes + data.length };
  }

  /** Ragged zones are padded here and not on opening, so that a drive that holds no volume is never written to. */
  #prepareToChange(): void {
    if (this.#readOnly) throw new DeviceError(Status.ReadOnly, `${this.#name} is open for reading only`);
    if (this.#flushFailure) throw this.#flushFailure;
    for (const zone of this.#raggedZones) {
      const { writtenBytes } = this.#zones[zone]!;
      try {
        this.#put(zone, writtenBytes, Buffer.alloc(BLOCK_BYTES - (writtenBytes % BLOCK_BYTES)));
      } catch (error) {
        this.#explain(error, 'write', zone);
      }
      this.#raggedZones.delete(zone);
    }
  }

  *#pieces(buffer: Buffer): Generator<[number, Buffer]> {
    const { transferBytes } = this.#drive;
    for (let start = 0; start < buffer.length; start += transferBytes) {
      yield [start, buffer.subarray(start, start + transferBytes)];
    }
  }

  #lastReport(zone: number): ZoneReport {
    const { state, writtenBytes } = this.#zones[zone]!;
    const blocks = Math.ceil(writtenBytes / BLOCK_BYTES);
    const isFilled = isActive(state) && blocks === this.geometry.zoneCapacityBlocks;
    return reportOf(this.geometry, isFilled ? 'full' : state, blocks);
  }

  #refresh(zone: number): void {
    try {
      this.#learn(zone, this.#drive.report(this.#zones[zone]!.position, 1)[0]!);
    } catch (error) {
      throw this.#failure(error, `report zone ${zone} of`);
    }
  }

  #learn(zone: number, found: DriveZone): void {
    this.#zones[zone] = found;
    if (isActive(found.state) && found.writtenBytes % BLOCK_BYTES !== 0) this.#raggedZones.add(zone);
    else this.#raggedZones.delete(zone);
  }

  /** A failed write leaves the pointer anywhere in its range, and Linux 6.10 on takes no more until a report. */
  #explain(error: unknown, action: string, zone: number, checkRules?: (after: ZoneReport) => void): never {
    this.#refresh(zone);
    if (codeOf(error) === 'EOVERFLOW') throw tooManyActive(this.geometry, zone);
    if (codeOf(error) === 'ETOOMANYREFS') throw tooManyOpen(this.geometry, zone);
    checkRules?.(this.#lastReport(zone));
    throw this.#failure(error, `${action} zone ${zone} of`);
  }

  #failure(error: unknown, action: string): DeviceError {
    return new DeviceError(Status.InternalError, `cannot ${action} ${this.#name}: ${reasonOf(error)}`);
  }
}

function readableBytesOf({ state, capacityBytes, writtenBytes }: DriveZone): number {
  return state === 'full' || state === 'read-only' ? capacityBytes : isActive(state) ? writtenBytes : 0;
}

function usableZonesOf(drive: Drive): DriveZone[] {
  const zones: DriveZone[] = [];
  for (let batch = drive.report(0, Infinity); batch.length > 0;) {
    zones.push(...batch);
    const { position, sizeBytes } = batch.at(-1)!;
    batch = drive.report(position + sizeBytes, Infinity);
  }
  // Linux lets only the last zone be smaller than the rest.
  return zones.filter(({ isSequential, sizeBytes }) => isSequential && sizeBytes === zones[0]!.sizeBytes);
}

function geometryOf(zones: DriveZone[], name: string, limits: DriveLimits): Geometry {
  const capacities = new Set(zones.filter(({ state }) => !isWornOut(state)).map((zone) => zone.capacityBytes));
  const [capacityBytes] = capacities;
  if (capacityBytes === undefined) throw new UserError(`${name} has no working sequential zone; use another drive`);
  if (capacities.size > 1 || capacityBytes % BLOCK_BYTES !== 0) {
    throw new UserError(`the zones of ${name} do not all hold the same number of 4 KiB blocks; use another drive`);
  }
  const maxActiveZones = limits.maxActiveZones || zones.length;
  return {
    zoneCount: zones.length,
    zoneSizeBlocks: zones[0]!.sizeBytes / BLOCK_BYTES,
    zoneCapacityBlocks: capacityBytes / BLOCK_BYTES,
    maxOpenZones: limits.maxOpenZones || maxActiveZones,
    maxActiveZones,
  };
}
