import type { Command } from 'commander';
import { paint } from './output/colour.js';

/** What each file under `commands/` exports by default. All load at every start, so an action imports its own work. */
export interface CommandDefinition {
  readonly name: string;
  /** One line, for the list of commands. */
  readonly summary: string;
  /** Whole command lines, shown under `--help`. */
  readonly examples: readonly string[];
  /** The exit status of every error, bad usage included, where 1 and 2 mean something else. */
  readonly errorStatus?: number;
  /** Adds arguments, options and the action. An action throws a `UserError`, or sets `process.exitCode`. */
  define(command: Command): void;
}

/** The command line makes no sense. Exits with 2. */
export class UsageError extends Error {}

/** Shows whole command lines at the end of a command's help. */
export function addExamples(command: Command, examples: readonly string[]): void {
  command.addHelpText('after', () =>
    ['', paint('bold', 'Examples:'), ...examples.map((line) => `  ${line}`)].join('\n'),
  );
}
