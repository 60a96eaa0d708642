import { join } from 'node:path';
import { describe, it, onTestFinished } from 'vitest';
import { MemoryDevice } from '../../src/zns/memory-device.js';
import { formatDevice, openDevice } from '../../src/zns/open-device.js';
import { scratchFolder } from '../scratch.js';
import { checkWornZones, contract, pattern } from './contract.js';
import { SMALL } from './geometry.js';

const geometries = {
  'capacity below zone size': SMALL,
  'capacity equal to zone size': { ...SMALL, zoneCapacityBlocks: SMALL.zoneSizeBlocks },
};

describe.each(Object.entries(geometries))('%s', (_, geometry) => {
  it.each(Object.entries(contract))('the twin: %s', (_, check) => {
    const device = new MemoryDevice(geometry);
    check(device, () => (device.loseUnflushed(), device));
  });

  it.each(Object.entries(contract))('the image: %s', (_, check) => {
    const path = join(scratchFolder(), 'image');
    formatDevice(path, { geometry }, () => {});
    let device = openDevice(path);
    onTestFinished(() => device.release());
    check(device, () => (device.release(), (device = openDevice(path))));
  });
});

it('the twin refuses commands on worn-out zones', () => {
  const device = new MemoryDevice(SMALL);
  device.append(1, pattern(2, 'worn'));
  device.breakZone(1, 'read-only');
  device.breakZone(2, 'offline');
  checkWornZones(device, 1, 2);
});
