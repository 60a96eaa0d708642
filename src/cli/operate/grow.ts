import { formatSize } from '../../base/size.js';
import type { StoreStats } from '../../store/stats.js';
import { daemonOf } from '../inspect/source.js';
import { escapeControls, formatCount, print } from '../output/text.js';

interface Growable {
  stats(): StoreStats;
  grow(zoneCount: number): void;
}

export async function grow(path: string, sizeBytes: number): Promise<void> {
  const growTo = (volume: Growable) => {
    const before = volume.stats();
    volume.grow(Math.floor(sizeBytes / before.geometry.zoneSizeBytes));
    return [before, volume.stats()] as const;
  };
  const daemon = daemonOf(path);
  const [before, { geometry, space }] = daemon ? growTo(daemon) : await inImage(path, sizeBytes, growTo);
  const zones = `${formatCount(geometry.zoneCount)} zones of ${formatSize(geometry.zoneSizeBytes)}`;
  const gainedBytes = space.usableBytes - before.space.usableBytes;
  const change = gainedBytes > 0 ? `${formatSize(gainedBytes)} more` : 'as before';
  const room = `${formatSize(space.usableBytes)} for files (${change})`;
  print(`${escapeControls(path)}: ${formatSize(space.deviceBytes)} in ${zones}, ${room}`);
}

async function inImage<Result>(path: string, sizeBytes: number, growTo: (volume: Growable) => Result): Promise<Result> {
  const { readImage, writeImage } = await import('../inspect/image.js');
  const { budgetFor } = await import('../../store/growth.js');
  // A writer would move an old volume to the present format, and a refusal must change nothing.
  await readImage(path, (store) =>
    budgetFor(store.engine, Math.floor(sizeBytes / store.stats().geometry.zoneSizeBytes)),
  );
  return writeImage(path, growTo);
}
