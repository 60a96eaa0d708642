// The zone state machine of the image and of its in-memory twin; they differ only in where bytes are kept.
// A refused command changes nothing. A reset erases nothing, so old bytes past a zone's data are hidden here.
import { BLOCK_BYTES } from '../base/size.js';
import type { Geometry, ZonedDevice, ZoneReport, ZoneState } from './device.js';
import {
  checkAction,
  checkRead,
  checkWrite,
  checkZone,
  isActive,
  isOpen,
  reportOf,
  tooManyActive,
  tooManyOpen,
  type ZoneAction,
  zoneOfTransfer,
} from './zone-rules.js';

export abstract class EmulatedDevice implements ZonedDevice {
  geometry: Geometry;
  writtenBytes = 0;
  readonly #states: ZoneState[];
  #dataBlocks: Uint32Array;
  /** In the order in which they were opened. */
  readonly #openZones = new Set<number>();
  #activeCount = 0;

  constructor(geometry: Geometry) {
    this.geometry = geometry;
    this.#states = new Array<ZoneState>(geometry.zoneCount).fill('empty');
    this.#dataBlocks = new Uint32Array(geometry.zoneCount);
  }

  /** Fills the first `blocks` of `into`. */
  protected abstract load(zone: number, offset: number, into: Buffer, blocks: number): void;
  protected abstract store(zone: number, offset: number, data: Buffer): void;
  /** Called once a command is known to be allowed, before it changes the zone. Throwing fails the command. */
  protected abstract willChange(zone: number, command: ZoneAction | 'write'): void;
  abstract flush(): void;
  abstract trim(): number;
  abstract release(): void;

  read(address: number, into: Buffer): void {
    const zone = zoneOfTransfer(this.geometry, address, into.length);
    const offset = address - zone * this.geometry.zoneSizeBlocks;
    const blocks = into.length / BLOCK_BYTES;
    checkRead(this.geometry, zone, this.stateOf(zone), offset + blocks);
    const written = Math.max(0, Math.min(blocks, this.dataBlocksOf(zone) - offset));
    if (written > 0) this.load(zone, offset, into, written);
    if (written < blocks) into.fill(0, written * BLOCK_BYTES);
  }

  write(address: number, data: Buffer): void {
    const zone = zoneOfTransfer(this.geometry, address, data.length);
    this.#write(zone, address - zone * this.geometry.zoneSizeBlocks, data);
  }

  append(zone: number, data: Buffer): number {
    const offset = this.report(zone).writtenBlocks;
    const start = zone * this.geometry.zoneSizeBlocks;
    this.#write(zoneOfTransfer(this.geometry, start, data.length), offset, data);
    return start + offset;
  }

  open(zone: number): void {
    checkAction(zone, this.report(zone).state, 'open');
    const displaced = this.#findRoom(zone);
    this.willChange(zone, 'open');
    this.#displace(displaced);
    this.setZone(zone, 'explicitly-open', this.dataBlocksOf(zone));
  }

  close(zone: number): void {
    this.#act(zone, 'close', 'closed');
  }

  finish(zone: number): void {
    this.#act(zone, 'finish', 'full');
  }

  reset(zone: number): void {
    this.#act(zone, 'reset', 'empty');
  }

  report(zone: number): ZoneReport {
    checkZone(this.geometry, zone);
    return reportOf(this.geometry, this.stateOf(zone), this.dataBlocksOf(zone));
  }

  protected addZones(geometry: Geometry): void {
    const dataBlocks = new Uint32Array(geometry.zoneCount);
    dataBlocks.set(this.#dataBlocks);
    this.#dataBlocks = dataBlocks;
    while (this.#states.length < geometry.zoneCount) this.#states.push('empty');
    this.geometry = geometry;
  }

  protected stateOf(zone: number): ZoneState {
    return this.#states[zone]!;
  }

  /** How far the zone was written. Finishing it does not move this. */
  protected dataBlocksOf(zone: number): number {
    return this.#dataBlocks[zone]!;
  }

  /** What the zone comes back as after a restart. */
  protected restingStateOf(zone: number): ZoneState {
    const state = this.stateOf(zone);
    if (!isActive(state)) return state;
    return this.dataBlocksOf(zone) === 0 ? 'empty' : 'closed';
  }

  protected setZone(zone: number, state: ZoneState, dataBlocks: number): void {
    this.#dataBlocks[zone] = dataBlocks;
    const previous = this.stateOf(zone);
    if (state === previous) return;
    this.#states[zone] = state;
    this.#activeCount += Number(isActive(state)) - Number(isActive(previous));
    if (isOpen(state)) this.#openZones.add(zone);
    else this.#openZones.delete(zone);
  }

  #write(zone: number, offset: number, data: Buffer): void {
    const blocks = data.length / BLOCK_BYTES;
    const report = this.report(zone);
    checkWrite(this.geometry, zone, report, offset, blocks);
    const displaced = this.#findRoom(zone);
    this.willChange(zone, 'write');
    this.store(zone, offset, data);
    this.#displace(displaced);
    const open = report.state === 'explicitly-open' ? report.state : 'implicitly-open';
    this.setZone(zone, offset + blocks === this.geometry.zoneCapacityBlocks ? 'full' : open, offset + blocks);
    this.writtenBytes += data.length;
  }

  #act(zone: number, action: ZoneAction, state: ZoneState): void {
    checkAction(zone, this.report(zone).state, action);
    this.willChange(zone, action);
    this.setZone(zone, state, action === 'reset' ? 0 : this.dataBlocksOf(zone));
  }

  /** Checks that the zone can be opened, and returns the implicitly open zone that must close for it, if any. */
  #findRoom(zone: number): number | undefined {
    const { geometry } = this;
    const state = this.stateOf(zone);
    if (isOpen(state)) return undefined;
    if (state === 'empty' && this.#activeCount >= geometry.maxActiveZones) throw tooManyActive(geometry, zone);
    if (this.#openZones.size < geometry.maxOpenZones) return undefined;
    for (const other of this.#openZones) if (this.stateOf(other) === 'implicitly-open') return other;
    throw tooManyOpen(geometry, zone);
  }

  #displace(zone: number | undefined): void {
    if (zone !== undefined) this.setZone(zone, 'closed', this.dataBlocksOf(zone));
  }
}
