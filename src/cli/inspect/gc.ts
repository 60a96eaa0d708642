import { formatSize } from '../../base/size.js';
import { Progress } from '../output/progress.js';
import { countOf, print, printJson } from '../output/text.js';
import { requireDaemon } from './source.js';

export function collect(path: string, json: boolean): void {
  const step = requireDaemon(path, 'collect it').collect();
  const progress = new Progress('Collecting');
  let state;
  try {
    do {
      state = step();
      progress.update(state.collectedZones, state.totalZones, `${formatSize(state.copiedBytes)} copied`);
    } while (!state.done);
  } finally {
    progress.clear();
  }

  const { collectedZones, copiedBytes, freedBytes, trimmedBytes } = state;
  if (json) return printJson({ collectedZones, copiedBytes, freedBytes, trimmedBytes });
  const collected = `Collected ${countOf(collectedZones, 'zones')}: copied ${formatSize(copiedBytes)} and freed ${formatSize(freedBytes)}.`;
  print(collectedZones > 0 ? collected : 'No zone is worth collecting.');
  if (trimmedBytes > 0) print(`The image takes ${formatSize(trimmedBytes)} less on its host.`);
}
