// `node scripts/launch.js NAME ARGUMENT…` installs and builds what is missing, then runs bench/NAME.ts.
import { ROOT, run, script } from './lib/run.js';
import { build } from './lib/setup.js';

const [name] = process.argv.splice(2, 1);

await script(async () => {
  build();
  run(process.execPath, ['node_modules/typescript/bin/tsc', '-b', 'bench'], { cwd: ROOT, stdio: ['ignore', 2, 2] });
  await import(`../dist-bench/${name}.js`);
});
