import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export const SMALL = { zoneCount: 16, zoneSizeBlocks: 16, zoneCapacityBlocks: 12, maxOpenZones: 4, maxActiveZones: 6 };

/** A folder that goes when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-zns-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}
