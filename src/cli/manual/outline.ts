// What `--help` shows, as data for the man pages and the completions.
import { stripVTControlCharacters } from 'node:util';
import type { Argument, Command, Option } from 'commander';

export interface Outline {
  /** Such as `varve lab index`. */
  readonly path: string;
  readonly usage: string;
  readonly summary: string;
  readonly arguments: readonly Argument[];
  readonly options: readonly Option[];
  readonly commands: readonly { name: string; summary: string }[];
  /** What follows the options, such as examples. */
  readonly notes: string;
}

/** The command, and then all those below it. */
export function outlinesOf(command: Command, path = command.name()): Outline[] {
  const help = command.createHelp();
  let notes = '';
  command.emit('afterHelp', { command, error: false, write: (text: string) => (notes += text) });
  const outline = {
    path,
    usage: help.commandUsage(command),
    summary: command.description(),
    arguments: command.registeredArguments,
    options: help.visibleOptions(command),
    commands: help.visibleCommands(command).map((child) => ({ name: child.name(), summary: child.description() })),
    notes: stripVTControlCharacters(notes).trim(),
  };
  return [outline, ...command.commands.flatMap((child) => outlinesOf(child, `${path} ${child.name()}`))];
}

declare module 'commander' {
  interface Command {
    /** A command is an event emitter, though its types do not say so. */
    emit(event: string, context: unknown): boolean;
  }
}
