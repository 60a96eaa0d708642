import { describe, expect, test } from 'vitest';
import { lacksFuse, makeVolume, shell, succeed } from '../mount/fixture.js';
import { lacks } from '../tools.js';
import { runVarve, VARVE } from './run-varve.js';

const { DEFINITIONS } = await import('../../dist/cli/program.js');

/** What a command shows on a terminal. */
function onTerminal(words, env = {}) {
  const settings = { words: [words], env: { VARVE, TERM: 'xterm', NO_COLOR: '', ...env } };
  return succeed(shell('script -qec "node \\"$VARVE\\" $1" /dev/null </dev/null', settings));
}

test.each(DEFINITIONS.map(({ name }) => name))('%s --help has an example', (name) => {
  const help = succeed(runVarve([name, '--help']));
  expect(help).toMatch(new RegExp(`Examples:\n  .*varve ${name} `));
  expect(help).not.toContain('\x1b');
});

test.each([
  [['stast'], 2, "unknown command 'stast'; did you mean stats?"],
  [['stats', '.', '--jsno'], 2, "unknown option '--jsno'; did you mean --json?"],
  [['stats'], 2, "missing required argument 'volume'; see `varve stats --help`"],
  [['stats', '.', '--json', '--prometheus'], 2, 'cannot be used with'],
  [['stats', '.', '--watch', '0'], 2, 'give a number from 0.1 to 3600'],
  [['zones', 'a', 'b'], 2, 'too many arguments'],
  [['report', '.'], 2, "required option '--out <file>'"],
  [['fsck', '--repiar', 'a'], 8, 'did you mean --repair?'],
  [['stats', 'no\nsuch\x1b[2J'], 1, 'no\\x0asuch\\x1b[2J does not exist'],
  [['stats', '/'], 1, '/ is not on a varve mount'],
  [['zones', VARVE], 1, 'varve'],
  [['info', VARVE], 1, 'is not on a varve mount'],
  [['gc', VARVE], 1, 'is not a varve image'],
])('%j exits with %i and one line', (words, status, text) => {
  const result = runVarve(words);
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/^varve: .*\n$/) });
  expect(result.stderr).toContain(text);
});

test('with no command, the help is an error', () => {
  expect(runVarve([])).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining('Usage: varve') });
});

function filesLoadedBy(words) {
  const { stderr } = runVarve(words, { env: { ...process.env, NODE_DEBUG: 'esm,module' } });
  const pattern = /(?<=Storing file:\S*dist\/)[\w/-]+\.js|(?<=node_modules\/)(koffi|pino|@node-rs|@observablehq)/g;
  return [...new Set(stderr.match(pattern))].sort();
}

test('help loads neither the engine nor a native library', () => {
  expect(filesLoadedBy(['--help'])).toEqual(['bundle/main.js', 'bundle/start.js']);
});

test('output that cannot be written is a failure', () => {
  const { status, stderr } = shell('node "$1" --help > /dev/full', { words: [VARVE] });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^varve: cannot write the output: .*\n$/)]);
});

describe.skipIf(lacksFuse())('on a volume', () => {
  test('a closed pipe ends a command quietly', () => {
    const volume = makeVolume({ size: '1G', zoneSize: '256K' }).mount();
    for (const words of ['zones .', 'zones . --json', 'stats . --watch 0.1']) {
      const script = `{ node "$1" ${words}; echo "status $?" >&2; } | head -n 1`;
      expect(volume.attempt(script, { words: [VARVE] }).stderr, words).toBe('status 0\n');
    }
  });

  test.skipIf(lacks('script'))('colour and progress show only on a terminal, and NO_COLOR takes colour away', () => {
    const { directory } = makeVolume().mount();
    expect(onTerminal(`stats ${directory}`)).toContain('\x1b[34m');
    expect(onTerminal(`stats ${directory}`, { NO_COLOR: '1' })).not.toContain('\x1b');
    expect(onTerminal(`gc ${directory}`)).toContain('\rCollecting');
    expect(runVarve(['gc', directory]).stderr).toBe('');
  });
});

test('a command leaves a pipe as the next program needs it', () => {
  const script =
    '{ "$@" completion bash; head -c 1M /dev/zero; } | { head -c 1 > /dev/null; sleep 1; tail -c 1M | tr -cd "\\0" | wc -c; }';
  expect(shell(script, { words: [process.execPath, VARVE] })).toMatchObject({ stdout: '1048576\n', stderr: '' });
});
