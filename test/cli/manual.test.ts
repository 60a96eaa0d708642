import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { succeed } from '../mount/fixture.js';
import { scratchFolder } from '../scratch.js';
import { lacks } from '../tools.js';
import { runVarve } from './run-varve.js';

const { createProgram } = await import('../../dist/cli/program.js');
const run = (program, words, options) => succeed(spawnSync(program, words, { encoding: 'utf8', ...options }));

/** What is typed, and what a tab makes of its last word. */
const COMPLETED = [
  ['varve umo', 'umount'],
  ['varve lab ca', 'cache'],
  ['varve lab cache --write-sh', '--write-share'],
  ['varve lab cache --experiment asy', 'asymmetry'],
  ['varve fsck vol.img --rep', '--repair'],
  ['varve mount vol.img mnt -o ro,noat', 'ro,noatime'],
  ['varve completion z', 'zsh'],
];

test.each(COMPLETED)('bash completes %s', (typed, word) => {
  const input = `${succeed(runVarve(['completion', 'bash']))}
    COMP_WORDS=(${typed}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _varve; echo "\${COMPREPLY[*]}"`;
  expect(run('bash', [], { input })).toBe(`${word}\n`);
});

test.skipIf(lacks('zsh'))('zsh completes the same, on a terminal', () => {
  // Control-A and `echo` turn the completed line into one that prints itself.
  const script = String.raw`zmodload zsh/zpty; print -r -- "$SCRIPT" > _varve; zpty shell zsh -fi
    zpty -w shell 'bindkey -e; fpath=($PWD $fpath); autoload compinit; compinit -u -D; echo re""ady'; zpty -r shell line '*ready*'
    for typed; do
      zpty -w shell "$typed"$'\t\x01echo "<"">" '; zpty -r shell line $'*<> varve*\n'; print -r -- "$line"
    done`;
  const env = { ...process.env, TERM: 'dumb', SCRIPT: succeed(runVarve(['completion', 'zsh'])) };
  const words = ['-fc', script, 'zsh', ...COMPLETED.map(([typed]) => typed)];
  const output = run('zsh', words, { cwd: scratchFolder(), env, timeout: 60_000 });
  expect(output.match(/(?<=<> varve.* )\S+(?=\r)/g)).toEqual(COMPLETED.map(([, word]) => word));
});

describe.skipIf(lacks('mandoc'))('the man page', () => {
  const textOf = (name) => run('mandoc', ['-Werror', '-Tascii', join(ROOT, 'dist/man', name)]).replace(/.[\b]/g, '');

  test('of varve has every command and its flags', () => {
    const text = textOf('varve.1');
    for (const command of createProgram().commands) {
      expect(text).toContain(`varve ${command.name()} `);
      for (const { flags, hidden } of command.options) if (!hidden) expect(text).toContain(flags);
    }
    expect(text).toContain('varve lab cache --experiment changing');
  });

  test('of mount.varve has the mount options', () => {
    expect(textOf('mount.varve.8')).toMatch(/cache=size\s+memory for index nodes/);
  });
});
