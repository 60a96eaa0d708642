// What the manual names must exist: pages, headings, commands, flags, scripts and messages.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { blocksOf, PAGES, textOf } from '../manual.js';

const { createProgram } = await import('../../dist/cli/program.js');

const allOf = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);
const proseOf = (page) => textOf(page).replace(/^```[^]*?^```/gm, '');

function anchorsOf(page) {
  const titles = allOf(proseOf(page), /^#+ (.*)/gm);
  return titles.map((title) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function isFound(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  return fs.existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
}

/** The words after `varve`, up to the end of its own arguments. */
function isKnown(line) {
  const words = line.split(' -- ')[0].trim().split(/\s+/);
  let command = createProgram();
  while (command.commands.length > 0 && /^[a-z]/.test(words[0] ?? '')) {
    const name = words.shift();
    command = command.commands.find((child) => child.name() === name);
    if (!command) return name === 'help';
  }
  const flags = ['--help', ...command.options.map(({ long }) => long)];
  return words.every((word) => !word.startsWith('--') || flags.includes(word.split('=')[0]));
}

describe.each(PAGES)('%s', (page) => {
  const blocks = ['sh', 'console'].flatMap((language) => blocksOf(page, language));
  const code = [...blocks, ...allOf(proseOf(page), /`([^`]+)`/g).filter((span) => /^(varve|npm) /.test(span))].join(
    '\n',
  );

  test('links to pages and headings that exist', () => {
    const links = allOf(proseOf(page), /\]\((?!https?:)([^)]+)\)/g);
    expect(links.filter((link) => !isFound(page, link))).toEqual([]);
  });

  test('names commands, flags and scripts that exist', () => {
    const lines = allOf(code, /(?:^|\$ |sudo |\| |&& |bin\/)varve(?:\.js)? ([^\n|>#;&]*)/gm);
    expect(lines.filter((line) => !isKnown(line))).toEqual([]);
    const { scripts } = JSON.parse(textOf('package.json'));
    expect(allOf(code, /npm run ([\w:-]+)/g).filter((name) => !(name in scripts))).toEqual([]);
  });
});

test('the README links to every page', () => {
  expect(PAGES.filter((page) => page !== 'README.md' && !textOf('README.md').includes(`(${page}`))).toEqual([]);
});

test('troubleshooting quotes messages that varve has', () => {
  const files = ['src', 'bin'].flatMap((top) =>
    fs.readdirSync(join(ROOT, top), { recursive: true }).map((name) => join(top, name)),
  );
  const source = files
    .filter((name) => /\.[jt]s$/.test(name))
    .map(textOf)
    .join();
  const messages = allOf(textOf('docs/troubleshooting.md'), /^\| `([^`]+)`/gm);
  expect(messages.length).toBeGreaterThan(10);
  expect(messages.filter((message) => !source.includes(message))).toEqual([]);
});
