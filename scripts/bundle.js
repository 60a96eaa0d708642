// Joins the modules of the command and of the daemon into a few files. Node takes over a millisecond to load each, and
// the engine has a hundred. It also writes the man pages.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { rollup } from 'rollup';
import { manPages } from '../dist/cli/manual/man-pages.js';
import { ROOT } from './lib/run.js';

const DIST = join(ROOT, 'dist');
const BUNDLE = join(DIST, 'bundle');

/** Each takes along what it imports, unless an earlier one has. */
const COMMAND_CHUNKS = { start: ['cli/main.js'], inspect: ['cli/inspect/stats.js'], engine: ['cli/inspect/image.js'] };
const DAEMON_CHUNKS = { engine: ['fuse/daemon/daemon.js'] };

/**
 * A module that starts the daemon or a worker finds it beside its own file, not beside the bundle.
 * @type {(folder: string) => import('rollup').Plugin}
 */
const keepModuleUrls = (folder) => ({
  name: 'keep-module-urls',
  resolveImportMeta: (property, { moduleId }) =>
    property === 'url' && moduleId.startsWith(DIST)
      ? `new URL(${JSON.stringify(relative(folder, moduleId))}, import.meta.url).href`
      : null,
});

/** `import` scans a CommonJS file for its exports, and loads every lazy part of a built-in module. `require` does neither. */
const REQUIRED = /^(node:(fs|util|os)|commander|pino|fastest-levenshtein|@node-rs\/crc32)$/;
/** @type {import('rollup').Plugin} */
const requireQuickly = {
  name: 'require-quickly',
  resolveId: (name) => (REQUIRED.test(name) ? { id: `\0${name}`, syntheticNamedExports: true } : null),
  load: (id) =>
    id.startsWith('\0')
      ? `import { createRequire } from 'node:module';
         export default createRequire(import.meta.url)(${JSON.stringify(id.slice(1))});`
      : null,
};

/**
 * @param {string} entry
 * @param {string} folder
 * @param {Record<string, string[]>} chunks
 */
async function bundle(entry, folder, chunks) {
  const modules = await rollup({
    input: join(DIST, entry),
    external: (name) => !/^[./\0]/.test(name) && !REQUIRED.test(name),
    plugins: [keepModuleUrls(folder), requireQuickly],
    treeshake: false,
  });
  const manualChunks = Object.fromEntries(
    Object.entries(chunks).map(([name, files]) => [name, files.map((file) => join(DIST, file))]),
  );
  await modules.write({ dir: folder, chunkFileNames: '[name].js', hoistTransitiveImports: false, manualChunks });
}

rmSync(BUNDLE, { recursive: true, force: true });
await bundle('cli/main.js', BUNDLE, COMMAND_CHUNKS);
await bundle('fuse/daemon/daemon-entry.js', join(BUNDLE, 'daemon'), DAEMON_CHUNKS);

mkdirSync(join(DIST, 'man'), { recursive: true });
for (const [name, text] of Object.entries(manPages())) writeFileSync(join(DIST, 'man', name), text);
