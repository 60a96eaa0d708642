import { canonicalPath } from '../../fuse/mount-table.js';
import { print, printJson } from '../output/text.js';
import { inspect, requireDaemon } from './source.js';
import { summary } from './summary.js';

export interface StatsOptions {
  readonly json?: boolean;
  readonly prometheus?: boolean;
  readonly watchSeconds?: number;
}

export async function showStats(path: string, options: StatsOptions): Promise<void> {
  if (options.watchSeconds !== undefined) {
    const { watch } = await import('./watch.js');
    return watch(requireDaemon(path, 'watch it'), options.watchSeconds, options.json === true);
  }
  const { image, stats } = await inspect(path, (source) => ({ image: source.mount?.image, stats: source.stats() }));
  if (options.json) return printJson(stats);
  if (!options.prometheus) return print(summary(path, stats));
  const { prometheus } = await import('./prometheus.js');
  print(prometheus(image ?? canonicalPath(path), stats));
}
