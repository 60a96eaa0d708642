// Runs the manual's shell examples as they are printed, with a varve that is installed from its tarball.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { blocksOf, PAGES } from '../manual.js';
import { lacksFuse, shell, succeed } from '../mount/fixture.js';
import { packed } from '../package/packed.js';
import { scratchFolder } from '../scratch.js';
import { lacks } from '../tools.js';

/** These would change the machine, or need a checkout or other hosts. references.test.ts still checks their commands and flags. */
const NOT_RUN = /\b(sudo|npm|gluster) /;

const scriptOf = (page) =>
  blocksOf(page, 'sh')
    .filter((block) => !NOT_RUN.test(block))
    .join('');
const figures = (output, name) =>
  [...output.matchAll(new RegExp(`^ *${name} +([\\d.]+) `, 'gm'))].map(([, figure]) => +figure);

/** What a page says of its examples' output. */
const CLAIMS = {
  'docs/library.md': (output) => expect(output).toContain('2 extents'),
  'docs/replay.md': (output) => expect(output).toContain(blocksOf('docs/replay.md', 'text')[0]),
  'docs/walkthrough.md'(output) {
    const [usual, plain] = figures(output, 'Write amplification');
    expect(plain).toBeGreaterThan(1.1 * usual);
  },
};

describe.skipIf(lacksFuse() || lacks('fio', 'postmark', 'promtool', 'rsync'))('the examples', () => {
  let project;

  beforeAll(() => {
    project = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'varve-')));
    fs.writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    const install = 'npm install --prefer-offline --no-audit --no-fund "$1"';
    succeed(shell(install, { cwd: project, words: [packed(project)], timeout: 800_000 }));
    return () => fs.rmSync(project, { recursive: true });
  }, 900_000);

  test.each(PAGES.filter(scriptOf))('of %s run in order', { timeout: 900_000 }, (page) => {
    const [cwd, modules] = [scratchFolder(), join(project, 'node_modules')];
    const env = { PATH: `${modules}/.bin:${process.env.PATH}`, XDG_STATE_HOME: scratchFolder() };
    const run = (script) => succeed(shell(script, { cwd, env, words: [modules], timeout: 800_000 }));
    // The README's run in a clone, and the library's after its program.
    if (page === 'README.md') run('ln -s "$1/varve/bin" .; cp -r "$1/varve/docs" .');
    for (const program of blocksOf(page, 'js').slice(0, 1)) {
      fs.writeFileSync(join(cwd, 'example.mjs'), program);
      run('ln -s "$1" .; node example.mjs');
    }
    try {
      const output = run(scriptOf(page));
      CLAIMS[page]?.(output);
    } finally {
      shell('fusermount3 -uz mnt', { cwd });
    }
  });
});
