// A ZNS drive in one sparse file. A write is one pwrite, a read one pread, and a flush writes the changed blocks of the
// table and makes one fdatasync. A failed flush sticks: the host may have dropped the data, and would not say so twice.
import { UserError } from '../base/errors.js';
import { BLOCK_BYTES, formatSize, MIB } from '../base/size.js';
import { isMarkedClosed, markClosed, markInUse } from './closed-mark.js';
import { DeviceError, type Geometry, type PostedFlush, Status, type ZonedDevice } from './device.js';
import { DeviceInUse, explain } from './device-path.js';
import { EmulatedDevice } from './emulated-device.js';
import { hostFailure, isHostFull } from './host-failure.js';
import type { HostFile, HostSync } from './host-file.js';
import { HostSpace } from './host-space.js';
import { flawOf, headerPositions, type ImageHeader, isHeaderDamaged, readHeader, writeHeader } from './image-header.js';
import { FRONT_HEADER_POSITIONS, ImageLayout, LAYOUT_VERSION } from './image-layout.js';
import { ImageTable, ZONES_PER_SECTOR } from './image-table.js';
import { OpenEnds } from './open-ends.js';
import { codeOf } from './system-calls.js';
import { WriteBack } from './write-back.js';
import type { ZoneAction } from './zone-rules.js';

/** As a length, for `startWriteBack`. */
const TO_THE_END = 0;
/** More than a volume writes between two commits. */
const AMPLE_HOST_BYTES = 128 * MIB;

export interface ImageOptions {
  readonly readOnly?: boolean;
  /** Lets an image open that has lost pointers. It is shown each such zone as full, and returns the pointer. */
  readonly salvage?: ((device: ZonedDevice, zone: number) => number) | undefined;
  /** Hears of damage that the device has worked around. */
  readonly onProblem?: (message: string) => void;
  /** For a writer that is there to shrink the image: it may use all the room that is held back on the host. */
  readonly spendsReserve?: boolean;
}

export class ImageDevice extends EmulatedDevice {
  readonly #file: HostFile;
  readonly #imageId: number;
  readonly #space: HostSpace;
  readonly #writeBack: WriteBack;
  readonly #spendsReserve: boolean;
  readonly #changedZones = new Set<number>();
  #layout: ImageLayout;
  #table: ImageTable;
  #openEnds: OpenEnds;
  #staleHeaders: number[] = [];
  #readOnly: boolean;
  /** `writing` from the first change on, and `flushed` whenever all that was written is durable. */
  #phase: 'reading' | 'writing' | 'flushed' = 'reading';
  #flushFailure: DeviceError | undefined;
  #postedSync: HostSync | undefined;

  private constructor(file: HostFile, { layout, imageId }: ImageHeader, options: ImageOptions) {
    super(layout.geometry);
    this.#file = file;
    this.#imageId = imageId;
    this.#layout = layout;
    this.#table = new ImageTable(file, layout, imageId);
    this.#openEnds = new OpenEnds(file, layout);
    this.#writeBack = new WriteBack(file);
    this.#readOnly = options.readOnly ?? false;
    this.#spendsReserve = options.spendsReserve ?? false;
    this.#space = new HostSpace(file, {
      layout: () => this.#layout,
      dataBlocksOf: (zone) => this.dataBlocksOf(zone),
      settle: (zone) => (this.#changedZones.has(zone) ? this.flush() : this.awaitFlush()),
      onPunched: (zone) => this.#openEnds.punched(zone),
    });
  }

  /** The image is durable after its first flush. */
  static create(file: HostFile, geometry: Geometry, imageId: number): ImageDevice {
    const header = { layout: new ImageLayout(geometry), imageId };
    const device = new ImageDevice(file, header, {});
    file.resize(header.layout.bytes);
    writeHeader(file, header, headerPositions(file, header.layout));
    device.#table.writeAll();
    return device;
  }

  /** Writes nothing: the first flush mends whatever has a good copy left. */
  static open(file: HostFile, name: string, options: ImageOptions = {}): ImageDevice {
    if (!isMarkedClosed(file)) file.dropCache();
    const header = readHeader(file, name);
    const device = new ImageDevice(file, header, options);
    const table = device.#table;
    const { mendedSectors, lostZones } = table.read();
    for (let zone = 0; zone < device.geometry.zoneCount; zone++) {
      if (table.isOpenEnded(zone)) device.#findPointer(zone);
      device.setZone(zone, table.stateOf(zone), table.dataBlocksOf(zone));
    }
    if (lostZones.length > 0) {
      const loss = `the zone table of ${name} has lost the pointers of ${lostZones.length} zones`;
      if (!options.salvage) throw new UserError(`${loss}; run \`varve fsck --repair\` on it`);
      for (const zone of lostZones) device.#salvage(zone, options.salvage);
      options.onProblem?.(loss);
    }
    if (mendedSectors > 0) options.onProblem?.(`one copy of the zone table of ${name} is damaged; the other is in use`);
    if (header.isDamaged) options.onProblem?.(`one copy of the header of ${name} is damaged; another is in use`);
    device.#staleHeaders = header.stalePositions;
    return device;
  }

  flush(): void {
    if (this.#readOnly) return;
    this.#willWrite();
    this.#durably(() => {
      this.#writeTable();
      this.#file.sync();
    });
    this.#flushed();
  }

  postFlush(): PostedFlush | undefined {
    if (this.#readOnly) return undefined;
    this.#willWrite();
    this.#durably(() => this.#writeTable());
    const sync = (this.#postedSync = this.#file.postSync?.());
    if (sync === undefined) return void this.flush();
    const isDone = () => this.#postedSync !== sync || sync.isDone;
    return {
      signal: sync.signal,
      get isDone() {
        return isDone();
      },
    };
  }

  awaitFlush(): void {
    if (this.#flushFailure) throw this.#flushFailure;
    const sync = this.#postedSync;
    if (sync === undefined) return;
    this.#postedSync = undefined;
    this.#durably(() => sync.wait());
    this.#flushed();
  }

  startFlush(): void {
    if (this.#readOnly) return;
    this.#willWrite();
    this.#durably(() => this.#writeTable());
    this.#file.startWriteBack(0, TO_THE_END);
  }

  prefetch(address: number, blocks: number): void {
    this.#file.prefetch(this.#layout.positionOf(0, address), blocks * BLOCK_BYTES);
  }

  startRead(address: number, blocks: number): void {
    const zone = Math.floor(address / this.geometry.zoneSizeBlocks);
    const isWritten = (address % this.geometry.zoneSizeBlocks) + blocks <= this.dataBlocksOf(zone);
    if (isWritten) this.#file.startRead?.(this.#layout.positionOf(0, address), blocks * BLOCK_BYTES);
  }

  grow(zoneCount: number): void {
    if (zoneCount === this.geometry.zoneCount) return;
    this.#checkWritable();
    this.flush();
    const layout = this.#layoutFor(zoneCount);
    try {
      this.#moveTo(layout);
    } catch (error) {
      throw error instanceof DeviceError ? error : new UserError(hostFailure('grow', error).message);
    }
    // The old reserve and tables now lie under empty zones.
    this.#space.releaseReserve();
    this.trim();
  }

  recheck(): number {
    const file = this.#file;
    this.flush();
    // A flush may leave new zeros behind, and dropping the cache would hide a failure to store them.
    if (!this.#readOnly) this.#durably(() => file.sync());
    file.dropCache();
    const { mendedSectors, lostZones } = new ImageTable(file, this.#layout, this.#imageId).read();
    const flaws = mendedSectors + Math.ceil(lostZones.length / ZONES_PER_SECTOR) + Number(isHeaderDamaged(file));
    if (flaws === 0 || this.#readOnly) return flaws;
    this.#staleHeaders = [...headerPositions(file, this.#layout)];
    this.#durably(() => this.#table.writeAll());
    this.flush();
    return flaws;
  }

  setReadOnly(readOnly: boolean): void {
    if (readOnly === this.#readOnly) return;
    if (readOnly && this.#phase === 'writing' && !this.#flushFailure) this.flush();
    if (readOnly) this.#endWriting();
    try {
      if (!this.#file.relock(readOnly ? 'shared' : 'exclusive')) {
        throw new DeviceInUse('another mount or command is reading the image; end that first');
      }
    } catch (error) {
      throw explain(error, 'write', 'the image');
    }
    this.#readOnly = readOnly;
  }

  shed(nowMs: number): number {
    if (this.#phase === 'reading' || this.#flushFailure) return Infinity;
    try {
      return this.#space.shed(nowMs);
    } catch {
      // The host keeps that zone's space. If a flush failed, the next one says so.
      return 0;
    }
  }

  isHostShort(): boolean {
    return this.#file.freeBytes() < AMPLE_HOST_BYTES;
  }

  trim(): number {
    this.#checkWritable();
    // Until its reset is durable, a zone may yet come back.
    this.flush();
    try {
      const trimmedBytes = this.#space.trim();
      if (!this.#spendsReserve) this.#space.holdReserve();
      return trimmedBytes;
    } catch (error) {
      throw hostFailure('trim', error);
    }
  }

  release(): void {
    this.#endWriting();
    this.#file.close();
  }

  protected load(zone: number, offset: number, into: Buffer, blocks: number): void {
    try {
      this.#file.read(this.#layout.positionOf(zone, offset), into, blocks * BLOCK_BYTES);
    } catch (error) {
      throw hostFailure('read', error);
    }
  }

  protected store(zone: number, offset: number, data: Buffer): void {
    this.#space.willWrite(zone, data.length);
    const position = this.#layout.positionOf(zone, offset);
    try {
      this.#file.write(position, data);
    } catch (error) {
      this.#makeRoomAndWrite(zone, position, data, error);
    }
    this.#openEnds.wrote(zone, offset, data);
    const fillsZone = offset + data.length / BLOCK_BYTES === this.geometry.zoneCapacityBlocks;
    this.#writeBack.wrote(zone, position, data.length, fillsZone);
  }

  protected willChange(zone: number, command: ZoneAction | 'write'): void {
    this.#checkWritable();
    this.#willWrite();
    this.#changedZones.add(zone);
    if (command === 'reset') this.#file.forgetReads?.();
    if (command !== 'write') this.#openEnds.forget(zone);
    if (command === 'reset' && this.dataBlocksOf(zone) > 0) this.#space.wasReset(zone);
  }

  /** Unlike a failed sync, a write that the host had no room for has lost nothing, so it has not failed yet. */
  #makeRoomAndWrite(zone: number, position: number, data: Buffer, failure: unknown): void {
    // Part of it may lie among the zeros.
    this.#openEnds.forget(zone);
    const trim = () => {
      this.flush();
      this.willChange(zone, 'write');
      this.#space.trim();
    };
    for (const makeRoom of [trim, () => this.#space.drawOnReserve()]) {
      if (!isHostFull(failure)) break;
      try {
        makeRoom();
        return this.#file.write(position, data);
      } catch (error) {
        failure = error;
      }
    }
    throw this.#flushFailure ?? hostFailure('write', failure);
  }

  #flushed(): void {
    this.#phase = 'flushed';
    this.#writeBack.flushed();
    this.#openEnds.flushed();
  }

  #willWrite(): void {
    this.awaitFlush();
    const isFirst = this.#phase === 'reading';
    this.#phase = 'writing';
    if (isFirst) this.#durably(() => this.#beginWriting());
  }

  /** Space comes first, since the host may have none for anything else. */
  #beginWriting(): void {
    // After a kill, the pointers that were read may not be durable yet.
    this.#file.sync();
    const wasSalvaged = this.#changedZones.size > 0;
    if (!wasSalvaged) this.#space.trim();
    if (this.#spendsReserve) this.#space.releaseReserve();
    if (this.#layout.version === LAYOUT_VERSION) markInUse(this.#file);
    else this.#leaveOldLayout();
  }

  #endWriting(): void {
    try {
      this.awaitFlush();
      if (this.#phase !== 'flushed') return;
      if (this.#closeOpenEnds()) this.flush();
      this.#space.shedAll();
      this.#space.holdReserve();
      if (this.#layout.version === LAYOUT_VERSION) markClosed(this.#file);
    } catch {
      // The next writer gives the space back, and the next reader does without the host's cache.
    } finally {
      this.#phase = 'reading';
    }
  }

  #leaveOldLayout(): void {
    try {
      this.#moveTo(new ImageLayout(this.geometry, this.#layout.dataPosition));
    } catch (error) {
      // The old layout works too, and the next writer tries again.
      if (!isHostFull(error) && codeOf(error) !== 'EFBIG') throw error;
    }
  }

  #layoutFor(zoneCount: number): ImageLayout {
    const geometry = { ...this.geometry, zoneCount };
    const flaw = zoneCount < this.geometry.zoneCount ? 'it cannot shrink' : flawOf(geometry);
    if (flaw !== undefined)
      throw new UserError(`the image cannot have ${zoneCount} zones: ${flaw}; choose another size`);
    const layout = new ImageLayout(geometry, this.#layout.dataPosition);
    if (layout.tailPosition >= this.#layout.bytes) return layout;
    const leastBytes = this.#layout.bytes - this.#layout.tailPosition;
    throw new UserError(`the image's new tables would overlap its old ones; add at least ${formatSize(leastBytes)}`);
  }

  /** Until a header says otherwise, the file only has more at its end. A failure before that leaves it as it was. */
  #moveTo(layout: ImageLayout): void {
    const file = this.#file;
    const header = { layout, imageId: this.#imageId };
    this.#closeOpenEnds();
    this.#recordChanges();
    const table = new ImageTable(file, layout, this.#imageId, this.#table);
    const earlierBytes = file.size();
    try {
      file.resize(layout.bytes);
      table.writeAll();
      this.#durably(() => file.sync());
      writeHeader(file, header, [layout.bytes - BLOCK_BYTES]);
    } catch (error) {
      this.#durably(() => file.resize(earlierBytes));
      throw error;
    }
    this.#durably(() => {
      file.sync();
      writeHeader(file, header, FRONT_HEADER_POSITIONS);
      file.sync();
    });
    this.#layout = layout;
    this.#table = table;
    this.#openEnds = new OpenEnds(file, layout);
    this.#staleHeaders = [];
    this.addZones(layout.geometry);
  }

  #recordChanges(): void {
    for (const zone of this.#changedZones) {
      if (this.#openEnds.covers(zone)) continue;
      this.#table.set(zone, this.restingStateOf(zone), this.dataBlocksOf(zone), this.#openEnds.renew(zone));
    }
    this.#changedZones.clear();
  }

  /** Returns whether there were any. The next flush makes their entries exact. */
  #closeOpenEnds(): boolean {
    for (const zone of this.#openEnds.close()) this.#changedZones.add(zone);
    return this.#changedZones.size > 0;
  }

  #findPointer(zone: number): void {
    const blocks = this.#openEnds.findPointer(zone, this.#table.dataBlocksOf(zone));
    this.#table.set(zone, blocks === this.geometry.zoneCapacityBlocks ? 'full' : 'closed', blocks);
  }

  #writeTable(): void {
    this.#recordChanges();
    if (this.#staleHeaders.length > 0) {
      writeHeader(this.#file, { layout: this.#layout, imageId: this.#imageId }, this.#staleHeaders.splice(0));
    }
    this.#table.writeChanges();
  }

  /** For work whose failure leaves unknown what the host holds. */
  #durably(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw (this.#flushFailure ??= hostFailure('flush', error));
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
  }
}
