// npm's `prepare`. A global install runs it in a clone that has none of npm's packages yet.
import fs from 'node:fs';
import { join } from 'node:path';
import { ROOT, script } from './lib/run.js';
import { compile, hasCompiler, installPackages } from './lib/setup.js';

/**
 * For `npm install -g git+…`, npm runs a second install in a temporary clone, and by mistake that one is global too
 * (https://github.com/npm/cli/issues/6984). It puts a link to the clone where the first is about to unpack varve, so the
 * link becomes a folder again. Nothing else is in that folder yet: package.json bundles one small dependency for just
 * that reason, since npm unpacks a package with a bundle before any other.
 */
function undoLinkToClone() {
  const { _PACOTE_NO_PREPARE_: isFromGit, npm_config_global_prefix: prefix } = process.env;
  if (!isFromGit || !prefix) return;
  const installed = join(prefix, 'lib/node_modules/varve');
  const isLink = fs.existsSync(installed) && fs.lstatSync(installed).isSymbolicLink();
  if (!isLink || fs.realpathSync(installed) !== fs.realpathSync(ROOT)) return;
  fs.unlinkSync(installed);
  fs.mkdirSync(installed);
}

await script(() => {
  undoLinkToClone();
  if (!hasCompiler()) installPackages();
  compile();
});
