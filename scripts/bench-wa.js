// npm run bench:wa [-- [traces] [mount] [TRACE[:SEGMENT-SIZE]]… [--json] [--dir FOLDER]]
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { measureMount, printMount } from './bench/wa-mount.js';
import { measureTraces, printTraces } from './bench/wa-traces.js';
import { script } from './lib/run.js';
import { build, installSystemPackages, LOAD_TOOLS } from './lib/setup.js';

const PARTS = {
  traces: { measure: measureTraces, print: printTraces },
  mount: { measure: measureMount, print: printMount },
};

function traceOf(word) {
  const [, name, segmentSize = '4M'] = /^(.*?)(?::(\d[\d.]*[KMG]?(?:i?B)?))?$/is.exec(word);
  // npm runs a script in the package's folder, not in the user's.
  const path = resolve(process.env.INIT_CWD ?? '.', name);
  if (!existsSync(path)) throw new Error(`There is no trace at ${path}; give traces, mount, or TRACE:SEGMENT-SIZE.`);
  return { path, segmentSize };
}

await script(async () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { json: { type: 'boolean' }, dir: { type: 'string', default: tmpdir() } },
  });
  const traces = positionals.filter((word) => !Object.hasOwn(PARTS, word)).map(traceOf);
  const named = Object.keys(PARTS).filter((name) => positionals.includes(name));
  const chosen = (name) => named.length === 0 || named.includes(name) || (name === 'traces' && traces.length > 0);
  if (chosen('mount')) installSystemPackages({ fusermount3: LOAD_TOOLS.fusermount3, fio: LOAD_TOOLS.fio });
  build();

  const results = {};
  for (const name of Object.keys(PARTS).filter(chosen)) {
    results[name] = await PARTS[name].measure({ parent: values.dir, traces });
    if (!values.json) PARTS[name].print(results[name]);
  }
  if (values.json) console.log(JSON.stringify(results, null, 2));
});
