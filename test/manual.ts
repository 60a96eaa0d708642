import fs from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../scripts/lib/run.js';
import { VARVE } from './cli/run-varve.js';
import { shell } from './mount/fixture.js';

const DOCS = fs.readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
export const PAGES = ['README.md', ...DOCS.map((name) => `docs/${name}`)];

export function textOf(path) {
  return fs.readFileSync(join(ROOT, path), 'utf8');
}

/** The fenced blocks of one language on a page of the manual. */
export function blocksOf(page, language) {
  return [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(([, block]) => block);
}

/** Runs commands as they are printed, with `varve` on the path. */
export function runAsPrinted(commands, cwd) {
  fs.mkdirSync(join(cwd, '.bin'), { recursive: true });
  fs.rmSync(join(cwd, '.bin/varve'), { force: true });
  fs.symlinkSync(VARVE, join(cwd, '.bin/varve'));
  return shell(commands, { cwd, env: { PATH: `${cwd}/.bin:${process.env.PATH}` } });
}
