// npm run bench [-- [speed] [steady] [snapshots] [scale] [growth] [drives] [files] [--sizes 100G,1T] [--layouts FOLDER]
// [--json] [--rounds N] [--dir FOLDER]]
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

const PARTS: Record<string, Part<{ parent: string; rounds: number; sizes: string[]; layouts: string | undefined }>> = {
  speed: part(measureSpeed, printSpeed),
  steady: part(measureSteadyState, printSteadyState),
  snapshots: part(measureSnapshots, printSnapshots),
  growth: part(measureScale, printScale),
  drives: part(measureDrives, printDrives),
  files: part(measureFiles, printFiles),
};
const PARTS_OF_SCALE = ['growth', 'drives', 'files'];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    json: { type: 'boolean' },
    rounds: { type: 'string', default: '3' },
    sizes: { type: 'string', default: DEFAULT_SIZES },
    layouts: { type: 'string' },
    dir: { type: 'string', default: tmpdir() },
  },
});
const names = [...Object.keys(PARTS), 'scale'];
const unknown = positionals.find((name) => !names.includes(name));
if (unknown) throw new Error(`There is no part called ${unknown}; choose from ${names.join(', ')}.`);
if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1 up.');
if (process.getuid!() !== 0) throw new Error('The benchmark mounts a loop device and drops caches; run it as root.');
installSystemPackages({ ...LOAD_TOOLS, fuse2fs: 'fuse2fs', 'lowntfs-3g': 'ntfs-3g', 'mkfs.ext4': 'e2fsprogs' });

const processor = `${cpus().length} × ${cpus()[0]?.model}`;
const machine = `${processor}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release()}, Node ${process.version}`;
const results: Record<string, unknown> = { machine };
if (!values.json) console.log(machine);
const asked = positionals.flatMap((name) => (name === 'scale' ? PARTS_OF_SCALE : name));
for (const name of new Set(asked.length > 0 ? asked : Object.keys(PARTS))) {
  results[name] = await PARTS[name]!(
    {
      parent: userPath(values.dir),
      rounds: Number(values.rounds),
      sizes: values.sizes.split(','),
      layouts: values.layouts && userPath(values.layouts),
    },
    values.json === true,
  );
}
if (values.json) console.log(JSON.stringify(results, null, 2));
