// Ways to look into a rig's journal, and to bring about states that a workload seldom reaches.
import { vi } from 'vitest';
import { Medium } from '../../src/log/medium.js';
import { Committer } from '../../src/store/commit/committer.js';
import { recover } from '../../src/store/commit/recovery.js';
import { PowerCut } from '../../src/zns/memory-device.js';

export const zero = (block) => block.fill(0);

/** What a mount would find on the device now. */
export const recoveryOf = ({ device }) => recover(new Medium(device), { cacheBytes: 0 });

/** The zone with the newest frames of the journal, or of its `copy`. */
export function journalZoneOf(rig, chain = 'journal') {
  return recoveryOf(rig)[chain].zones.findLast((zone) => rig.device.report(zone).writtenBlocks > 0);
}

export function lastBlockOf({ device }, zone) {
  return zone * device.geometry.zoneSizeBlocks + device.report(zone).writtenBlocks - 1;
}

/** It commits. */
export function committerOf({ store }): Committer {
  const commit = vi.spyOn(Committer.prototype, 'commit');
  store.commit();
  const [committer] = commit.mock.contexts;
  commit.mockRestore();
  return committer;
}

/** Returns whether the work came as far as that command. */
export function stopAt({ device }, isDue, work) {
  device.onCommand = (command, zone) => (isDue(command, zone) ? 'cut' : undefined);
  try {
    work();
    return false;
  } catch (error) {
    if (!(error instanceof PowerCut)) throw error;
    return true;
  } finally {
    device.onCommand = undefined;
  }
}

/** As if all but so many of the free zones had been written, and all in them had died. */
export function useUpZones({ store }, leftCount) {
  const { clock, zones } = store.engine.log;
  while (zones.freeCount > leftCount) zones.touch(Object.assign(zones.allocate(0, clock), { open: false }));
}

/** All but so many of the free zones are in use, and `df` does not know. */
export function takeZones({ store }, leftCount) {
  const { clock, zones } = store.engine.log;
  while (zones.freeCount > leftCount) zones.allocate(0, clock);
}

/** All but so many of the free zones are gone for good. */
export function wearOutZones({ device, store }, leftCount) {
  const { zones } = store.engine.log;
  const free = store.zones().filter(({ stream }) => stream === 'free');
  for (const { zone } of free.slice(leftCount)) device.breakZone(zone, 'read-only');
  zones.dropWornFree();
}

export function collectAll({ store }) {
  for (const step = store.collect(); ;) {
    const progress = step();
    if (progress.done) return progress;
  }
}
