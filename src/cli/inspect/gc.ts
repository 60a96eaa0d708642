import { formatSize } from '../../base/size.js';
import type { CollectionProgress } from '../../store/stats.js';
import { Progress } from '../output/progress.js';
import { countOf, print, printJson } from '../output/text.js';
import { daemonOf } from './source.js';

export async function collect(path: string, json: boolean): Promise<void> {
  const daemon = daemonOf(path);
  const state = daemon ? run(daemon.collect()) : (await import('./gc-image.js')).collectImage(path, run);
  const { collectedZones, copiedBytes, freedBytes, trimmedBytes } = state;
  if (json) return printJson({ collectedZones, copiedBytes, freedBytes, trimmedBytes });
  const collected = `Collected ${countOf(collectedZones, 'zones')}: copied ${formatSize(copiedBytes)} and freed ${formatSize(freedBytes)}.`;
  print(collectedZones > 0 ? collected : 'No zone is worth collecting.');
  if (trimmedBytes > 0) print(`The image takes ${formatSize(trimmedBytes)} less on its host.`);
}

function run(step: () => CollectionProgress): CollectionProgress {
  const progress = new Progress('Collecting');
  try {
    for (;;) {
      const state = step();
      progress.update(state.collectedZones, state.totalZones, `${formatSize(state.copiedBytes)} copied`);
      if (state.done) return state;
    }
  } finally {
    progress.clear();
  }
}
