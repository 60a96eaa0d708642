// A ZNS drive in one sparse file. A write is one pwrite, a read one pread, and a flush one write of the changed part of
// the table and one fdatasync. A failed flush sticks: the host may have dropped the data, and would not say so twice.
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, type Geometry, Status, type ZonedDevice } from './device.js';
import { EmulatedDevice } from './emulated-device.js';
import { FlushPreparer } from './flush-preparer.js';
import type { HostFile } from './host-file.js';
import { type ImageHeader, positionOf, readHeader, TABLE_POSITION, writeHeader } from './image-header.js';
import { ImageTable } from './image-table.js';
import { codeOf, reasonOf } from './system-calls.js';

/** As a length, for `startWriteBack`. */
const TO_THE_END = 0;

export interface ImageOptions {
  readonly readOnly?: boolean;
  /** Lets an image open that has lost pointers. It is shown each such zone as full, and returns the pointer. */
  readonly salvage?: ((device: ZonedDevice, zone: number) => number) | undefined;
  /** Hears of damage that the device has worked around. */
  readonly onProblem?: (message: string) => void;
}

export class ImageDevice extends EmulatedDevice {
  readonly #file: HostFile;
  readonly #table: ImageTable;
  readonly #preparer: FlushPreparer;
  readonly #firstPosition: number;
  readonly #readOnly: boolean;
  readonly #changedZones = new Set<number>();
  #flushFailure: DeviceError | undefined;
  #mendHeader: (() => void) | undefined;

  private constructor(file: HostFile, { geometry, imageId }: ImageHeader, readOnly: boolean) {
    super(geometry);
    this.#file = file;
    this.#table = new ImageTable(file, TABLE_POSITION, geometry, imageId);
    this.#preparer = new FlushPreparer(file, geometry);
    this.#firstPosition = positionOf(geometry, 0);
    this.#readOnly = readOnly;
  }

  /** The file must be of the right size. The image is durable after its first flush. */
  static create(file: HostFile, geometry: Geometry, imageId: number): ImageDevice {
    const device = new ImageDevice(file, { geometry, imageId }, false);
    writeHeader(file, { geometry, imageId });
    device.#table.writeAll();
    return device;
  }

  /** Writes nothing: the first flush mends whatever has a good copy left. */
  static open(file: HostFile, name: string, options: ImageOptions = {}): ImageDevice {
    const header = readHeader(file, name);
    const device = new ImageDevice(file, header, options.readOnly ?? false);
    const table = device.#table;
    const { mendedSectors, lostZones } = table.read();
    for (let zone = 0; zone < header.geometry.zoneCount; zone++) {
      device.setZone(zone, table.stateOf(zone), table.dataBlocksOf(zone));
    }
    if (lostZones.length > 0) {
      const loss = `the zone table of ${name} has lost the pointers of ${lostZones.length} zones`;
      if (!options.salvage) throw new UserError(`${loss}; run \`varve fsck --repair\` on it`);
      for (const zone of lostZones) device.#salvage(zone, options.salvage);
      options.onProblem?.(loss);
    }
    if (mendedSectors > 0) options.onProblem?.(`one copy of the zone table of ${name} is damaged; the other is in use`);
    if (header.damagedCopies.length > 0) {
      options.onProblem?.(`one copy of the header of ${name} is damaged; the other is in use`);
      device.#mendHeader = () => writeHeader(file, header, header.damagedCopies);
    }
    return device;
  }

  flush(): void {
    if (this.#readOnly) return;
    this.#writeTable();
    try {
      this.#file.sync();
    } catch (error) {
      throw (this.#flushFailure = hostFailure('flush', error));
    }
    this.#preparer.flushed();
  }

  startFlush(): void {
    if (this.#readOnly) return;
    this.#writeTable();
    this.#file.startWriteBack(0, TO_THE_END);
  }

  prefetch(address: number, blocks: number): void {
    this.#file.prefetch(this.#firstPosition + address * BLOCK_BYTES, blocks * BLOCK_BYTES);
  }

  trim(): number {
    this.#checkWritable();
    // Until its reset is durable, a zone may yet come back.
    this.flush();
    const { zoneCount, zoneSizeBlocks } = this.geometry;
    try {
      const before = this.#file.allocatedBytes();
      for (let first = 0, end = 0; first < zoneCount; first = ++end) {
        while (end < zoneCount && this.stateOf(end) === 'empty') end++;
        if (end === first) continue;
        this.#file.punch(this.#positionOf(first, 0), (end - first) * zoneSizeBlocks * BLOCK_BYTES);
        this.#preparer.trimmed(first, end);
      }
      return Math.max(0, before - this.#file.allocatedBytes());
    } catch (error) {
      throw hostFailure('trim', error);
    }
  }

  release(): void {
    this.#file.close();
  }

  protected load(zone: number, offset: number, into: Buffer, blocks: number): void {
    try {
      this.#file.read(this.#positionOf(zone, offset), into, blocks * BLOCK_BYTES);
    } catch (error) {
      throw hostFailure('read', error);
    }
  }

  protected store(zone: number, offset: number, data: Buffer): void {
    try {
      this.#file.write(this.#positionOf(zone, offset), data);
    } catch (error) {
      throw hostFailure('write', error);
    }
    this.#preparer.wrote(zone, offset, offset + data.length / BLOCK_BYTES);
  }

  protected willChange(zone: number): void {
    this.#checkWritable();
    this.#changedZones.add(zone);
  }

  #writeTable(): void {
    if (this.#flushFailure) throw this.#flushFailure;
    if (this.#changedZones.size > 0) {
      for (const zone of this.#changedZones) this.#table.set(zone, this.restingStateOf(zone), this.dataBlocksOf(zone));
      this.#changedZones.clear();
    }
    try {
      this.#mendHeader?.();
      this.#mendHeader = undefined;
      this.#table.writeChanges();
    } catch (error) {
      throw (this.#flushFailure = hostFailure('flush', error));
    }
  }

  #salvage(zone: number, findPointer: NonNullable<ImageOptions['salvage']>): void {
    const capacity = this.geometry.zoneCapacityBlocks;
    this.setZone(zone, 'full', capacity);
    const blocks = findPointer(this, zone);
    if (blocks < capacity) this.setZone(zone, blocks === 0 ? 'empty' : 'closed', blocks);
    this.#changedZones.add(zone);
  }

  #checkWritable(): void {
    if (this.#readOnly) throw new DeviceError(Status.ReadOnly, 'the image is open for reading only');
    if (this.#flushFailure) throw this.#flushFailure;
  }

  #positionOf(zone: number, offset: number): number {
    return this.#firstPosition + (zone * this.geometry.zoneSizeBlocks + offset) * BLOCK_BYTES;
  }
}

function hostFailure(action: string, error: unknown): DeviceError {
  const isFull = codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
  const reason = isFull ? 'the disk that holds it is full; free some space there and mount again' : reasonOf(error);
  return new DeviceError(Status.InternalError, `cannot ${action} the image: ${reason}`);
}
