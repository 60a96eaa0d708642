// The rules of NVMe's Zoned Namespace Command Set. The emulators enforce them; a real drive enforces its own, and
// these then say why it refused.
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, type Geometry, Status, type ZoneReport, type ZoneState } from './device.js';

export type ZoneAction = 'open' | 'close' | 'finish' | 'reset';

export function isOpen(state: ZoneState): boolean {
  return state === 'implicitly-open' || state === 'explicitly-open';
}

export function isActive(state: ZoneState): boolean {
  return state === 'closed' || isOpen(state);
}

export function isWornOut(state: ZoneState): boolean {
  return state === 'read-only' || state === 'offline';
}

/** `dataBlocks` is how far the zone was really written, which a finished zone no longer shows. */
export function reportOf(geometry: Geometry, state: ZoneState, dataBlocks: number): ZoneReport {
  if (state === 'full' || state === 'read-only') return { state, writtenBlocks: geometry.zoneCapacityBlocks };
  return { state, writtenBlocks: state === 'offline' ? 0 : dataBlocks };
}

export function checkZone(geometry: Geometry, zone: number): void {
  if (!Number.isInteger(zone) || zone < 0 || zone >= geometry.zoneCount) {
    throw new DeviceError(Status.OutOfRange, `there is no zone ${zone}`);
  }
}

/** Checks that a transfer is whole blocks at an address on the device, and returns its zone. */
export function zoneOfTransfer(geometry: Geometry, address: number, bytes: number): number {
  if (!Number.isInteger(address) || bytes === 0 || bytes % BLOCK_BYTES !== 0) {
    throw new DeviceError(Status.InvalidField, `${bytes} bytes at block ${address} are not whole blocks`);
  }
  const zone = Math.floor(address / geometry.zoneSizeBlocks);
  checkZone(geometry, zone);
  return zone;
}

export function checkRead(geometry: Geometry, zone: number, state: ZoneState, endBlock: number): void {
  if (state === 'offline') throw new DeviceError(Status.Offline, `zone ${zone} is offline`);
  if (endBlock > geometry.zoneSizeBlocks) throw new DeviceError(Status.Boundary, `a read runs out of zone ${zone}`);
}

export function checkWrite(geometry: Geometry, zone: number, report: ZoneReport, offset: number, blocks: number): void {
  const { state, writtenBlocks } = report;
  if (state === 'full') throw new DeviceError(Status.Full, `zone ${zone} is full`);
  if (state === 'read-only') throw new DeviceError(Status.ReadOnly, `zone ${zone} is read-only`);
  if (state === 'offline') throw new DeviceError(Status.Offline, `zone ${zone} is offline`);
  if (offset !== writtenBlocks) {
    throw new DeviceError(Status.NotAtPointer, `zone ${zone} has its pointer at ${writtenBlocks}, not at ${offset}`);
  }
  if (offset + blocks > geometry.zoneCapacityBlocks) {
    throw new DeviceError(Status.Boundary, `a write runs past the capacity of zone ${zone}`);
  }
}

export function checkAction(zone: number, state: ZoneState, action: ZoneAction): void {
  const isAllowed =
    action === 'close' ? isActive(state) : !isWornOut(state) && !(action === 'open' && state === 'full');
  if (!isAllowed) throw new DeviceError(Status.BadTransition, `cannot ${action} zone ${zone}, which is ${state}`);
}

export function tooManyActive(geometry: Geometry, zone: number): DeviceError {
  return new DeviceError(Status.TooManyActive, `zone ${zone} would exceed ${geometry.maxActiveZones} active zones`);
}

export function tooManyOpen(geometry: Geometry, zone: number): DeviceError {
  return new DeviceError(Status.TooManyOpen, `zone ${zone} would exceed ${geometry.maxOpenZones} open zones`);
}
