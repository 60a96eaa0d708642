// Every way out of a command passes through here: an error is one line, and the exit status says which kind.
import { CommanderError } from 'commander';
import { messageOf } from '../base/errors.js';
import { exitNow } from '../base/exit.js';
import { UsageError } from './definition.js';
import { escapeControls, warn } from './output/text.js';
import { createProgram, DEFINITIONS } from './program.js';

const FAILURE = 1;
const BAD_USAGE = 2;

/** For a mount of type `fuse.varve` that has no helper of its own, mount.fuse(8) runs `varve IMAGE DIR -o OPTIONS`. */
function isFromMountFuse(words: string[]): boolean {
  return words.length === 4 && words[2] === '-o' && !DEFINITIONS.some(({ name }) => name === words[0]);
}

export async function main(given: string[]): Promise<void> {
  const words = isFromMountFuse(given) ? ['mount', ...given] : given;
  // Without a listener, Node would open its debugger's port.
  process.on('SIGUSR1', () => {});
  const errorStatus = DEFINITIONS.find(({ name }) => name === words[0])?.errorStatus;
  // A reader that has had enough is no failure, and the work goes on to its own exit status.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    warn(`cannot write the output: ${error.message}`);
    process.exitCode = errorStatus ?? FAILURE;
  });
  process.stderr.on('error', () => {});

  try {
    await createProgram().parseAsync(words, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return;
    const isUsage = error instanceof CommanderError || error instanceof UsageError;
    process.exitCode = errorStatus ?? (isUsage ? BAD_USAGE : FAILURE);
    if (process.env.VARVE_DEBUG) console.error(error);
    else if (!isUsage) warn(messageOf(error));
    else if (!(error instanceof CommanderError && error.code === 'commander.help')) warn(usageLine(error, words[0]));
  }
  await Promise.all([process.stdout, process.stderr].map(flushed));
  exitNow(Number(process.exitCode ?? 0));
}

/** Resolves once all is written, or its failure has been heard of. */
function flushed(stream: NodeJS.WriteStream): Promise<void> {
  return new Promise((resolve) => {
    if (stream.writableLength === 0) setImmediate(resolve);
    else stream.write('', () => setImmediate(resolve));
  });
}

function usageLine(error: Error, firstWord: string | undefined): string {
  const cause = error.message
    .replace(/^error: /, '')
    .replace(/\n\(Did you mean (.*)\?\)$/, '; did you mean $1?')
    .replace(' is invalid. ', ' is invalid: ')
    .replace(/\.$/, '');
  if (cause.endsWith('?') || cause.includes('; ')) return escapeControls(cause);
  const command = DEFINITIONS.some(({ name }) => name === firstWord) ? `varve ${firstWord}` : 'varve';
  return `${cause}; see \`${command} --help\``;
}
