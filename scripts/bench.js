// npm run bench [-- [speed] [steady] [scale] [--json] [--rounds N] [--dir FOLDER]]
import { cpus, release, tmpdir, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { measureScale, printScale } from './bench/scale.js';
import { measureSpeed, printSpeed } from './bench/speed.js';
import { measureSteadyState, printSteadyState } from './bench/steady.js';
import { script } from './lib/run.js';
import { build, installSystemPackages, LOAD_TOOLS } from './lib/setup.js';

const PARTS = {
  speed: { measure: measureSpeed, print: printSpeed },
  steady: { measure: measureSteadyState, print: printSteadyState },
  scale: { measure: measureScale, print: printScale },
};

await script(async () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      json: { type: 'boolean' },
      rounds: { type: 'string', default: '3' },
      dir: { type: 'string', default: tmpdir() },
    },
  });
  const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`There is no part called ${unknown}; choose from ${Object.keys(PARTS).join(', ')}.`);
  if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1 up.');
  if (process.getuid() !== 0) throw new Error('The benchmark mounts a loop device and drops caches; run it as root.');
  installSystemPackages({ ...LOAD_TOOLS, fuse2fs: 'fuse2fs', 'lowntfs-3g': 'ntfs-3g', 'mkfs.ext4': 'e2fsprogs' });
  build();

  const processor = `${cpus().length} × ${cpus()[0].model}`;
  const machine = `${processor}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release()}, Node ${process.version}`;
  const results = { machine };
  if (!values.json) console.log(machine);
  for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
    results[name] = await PARTS[name].measure({ parent: values.dir, rounds: Number(values.rounds) });
    if (!values.json) PARTS[name].print(results[name]);
  }
  if (values.json) console.log(JSON.stringify(results, null, 2));
});
