import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Damage, Refusal, UserError } from '../../base/errors.js';
import { explain } from '../../zns/device-path.js';
import { inspect, requireDaemon, type Source } from '../inspect/source.js';
import { warn } from '../output/text.js';
import { page, type Report } from './page.js';
import { record } from './record.js';

export async function writeReport(name: string, out: string, command: readonly string[]): Promise<void> {
  writing(out, () => checkOut(out));
  let report: Report;
  if (command.length === 0) {
    report = await inspect(name, (source) => ({ name, stats: source.stats(), ...contentsOf(source) }));
  } else {
    const daemon = requireDaemon(name, 'measure a command');
    const run = await record(daemon, command);
    report = { name, stats: run.samples.at(-1)!.stats, ...contentsOf(daemon), run };
  }
  const text = page(report);
  writing(out, () => writeFileSync(out, text));
  if (report.run?.failure) throw new UserError(`${command[0]} ${report.run.failure}; ${out} shows as much as it did`);
  warn(`wrote ${out}`);
}

/** A volume whose snapshots are damaged still gets its page. */
function contentsOf(source: Source): Pick<Report, 'zones' | 'snapshots'> {
  const zones = source.zones();
  try {
    return { zones, snapshots: source.snapshots() };
  } catch (error) {
    if (!(error instanceof Damage || error instanceof Refusal || error instanceof UserError)) throw error;
    warn(`the page leaves out the snapshots: ${error.message}`);
    return { zones, snapshots: [] };
  }
}

/** A long run should not end in a refusal, and a slip should not write over an image. */
function checkOut(out: string): void {
  const entry = statSync(out, { throwIfNoEntry: false });
  if (entry?.isDirectory()) throw new UserError(`${out} is a directory; name a file, such as report.html`);
  if ((entry?.isBlockDevice() || (entry?.isFile() && entry.size > 0)) && !/\.html?$/i.test(out)) {
    throw new UserError(`${out} holds something other than a page; name a new file, or one that ends in .html`);
  }
  accessSync(entry ? out : dirname(out), constants.W_OK);
}

function writing(out: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw explain(error, 'write', out);
  }
}
