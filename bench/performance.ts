// npm run bench [-- [speed] [steady] [snapshots] [scale] [drives] [files] [--sizes 100G,1T] [--json] [--rounds N] [--dir FOLDER]]
import { cpus, release, tmpdir, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { installSystemPackages, LOAD_TOOLS } from '../scripts/lib/setup.js';
import { type Part, part } from './lib/part.js';
import { userPath } from './lib/volume.js';
import { DEFAULT_SIZES, measureDrives, measureFiles, printDrives, printFiles } from './performance/large.js';
import { measureScale, printScale } from './performance/scale.js';
import { measureSnapshots, printSnapshots } from './performance/snapshots.js';
import { measureSpeed, printSpeed } from './performance/speed.js';
import { measureSteadyState, printSteadyState } from './performance/steady.js';

const PARTS: Record<string, Part<{ parent: string; rounds: number; sizes: string[] }>> = {
  speed: part(measureSpeed, printSpeed),
  steady: part(measureSteadyState, printSteadyState),
  snapshots: part(measureSnapshots, printSnapshots),
  scale: part(measureScale, printScale),
  drives: part(measureDrives, printDrives),
  files: part(measureFiles, printFiles),
};
/** These run with `scale`, and can be run without it. */
const PARTS_OF_SCALE = ['drives', 'files'];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: 'boolean' },
    rounds: { type: 'string', default: '3' },
    sizes: { type: 'string', default: DEFAULT_SIZES },
    dir: { type: 'string', default: tmpdir() },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part called ${unknown}; choose from ${Object.keys(PARTS).join(', ')}.`);
if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1 up.');
if (process.getuid!() !== 0) throw new Error('The benchmark mounts a loop device and drops caches; run it as root.');
installSystemPackages({ ...LOAD_TOOLS, fuse2fs: 'fuse2fs', 'lowntfs-3g': 'ntfs-3g', 'mkfs.ext4': 'e2fsprogs' });

const processor = `${cpus().length} × ${cpus()[0]?.model}`;
const machine = `${processor}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release()}, Node ${process.version}`;
const results: Record<string, unknown> = { machine };
if (!values.json) console.log(machine);
const asked = positionals.flatMap((name) => (name === 'scale' ? [name, ...PARTS_OF_SCALE] : name));
for (const name of new Set(asked.length > 0 ? asked : Object.keys(PARTS))) {
  results[name] = await PARTS[name]!(
    { parent: userPath(values.dir), rounds: Number(values.rounds), sizes: values.sizes.split(',') },
    values.json === true,
  );
}
if (values.json) console.log(JSON.stringify(results, null, 2));
