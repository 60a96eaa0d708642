import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

const DIST = fileURLToPath(new URL('../../dist', import.meta.url));

/** A command's definition loads its work only when it runs. Any other `import()` may be reached, and so counts. */
function reach(path, found) {
  if (found.has(relative(DIST, path))) return;
  found.add(relative(DIST, path));
  const imports = path.includes('/commands/') ? /from '(\.[^']+)'/g : /(?:from |import\()'(\.[^']+)'/g;
  for (const [, name] of readFileSync(path, 'utf8').matchAll(imports)) reach(join(dirname(path), name), found);
}

it("loads none of the lab's code for a mount, but for the list of trace layouts that the help shows", () => {
  const found = new Set();
  for (const entry of ['cli/main.js', 'cli/mount/mount.js', 'fuse/daemon/daemon-entry.js'])
    reach(join(DIST, entry), found);
  expect(found).toContain('store/store.js');
  expect([...found].filter((path) => path.startsWith('lab/'))).toEqual(['lab/traces/formats.js']);
});
