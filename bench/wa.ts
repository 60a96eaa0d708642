// npm run bench:wa [-- [traces] [mount] [TRACE[:SEGMENT-SIZE]]… [--json] [--dir FOLDER]]
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { parseArgs } from 'node:util';
import { installSystemPackages, LOAD_TOOLS } from '../scripts/lib/setup.js';
import { type Part, part } from './lib/part.js';
import { MOUNT_TOOLS, userPath } from './lib/volume.js';
import { measureMount, printMount } from './wa/mount.js';
import { measureTraces, printTraces, type Trace } from './wa/traces.js';

const PARTS: Record<string, Part<{ parent: string; traces: Trace[] }>> = {
  traces: part(measureTraces, printTraces),
  mount: part(measureMount, printMount),
};

function traceOf(word: string): Trace {
  const [, name, segmentSize = '4M'] = /^(.*?)(?::(\d[\d.]*[KMG]?(?:i?B)?))?$/is.exec(word)!;
  const path = userPath(name!);
  if (!existsSync(path)) throw new Error(`There is no trace at ${path}; give traces, mount, or TRACE:SEGMENT-SIZE.`);
  return { path, segmentSize };
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { json: { type: 'boolean' }, dir: { type: 'string', default: tmpdir() } },
});
const traces = positionals.filter((word) => !Object.hasOwn(PARTS, word)).map(traceOf);
const named = Object.keys(PARTS).filter((name) => positionals.includes(name));
const chosen = (name: string) => named.length === 0 || named.includes(name) || (name === 'traces' && traces.length > 0);
if (chosen('mount')) installSystemPackages({ ...MOUNT_TOOLS, fio: LOAD_TOOLS.fio });

const results: Record<string, unknown> = {};
for (const name of Object.keys(PARTS).filter(chosen)) {
  results[name] = await PARTS[name]!({ parent: userPath(values.dir), traces }, values.json === true);
}
if (values.json) console.log(JSON.stringify(results, null, 2));
