import { readdirSync } from 'node:fs';
import { Command } from 'commander';
import { VERSION } from '../base/version.js';
import { addExamples, type CommandDefinition } from './definition.js';
import { hasColour, paint } from './output/colour.js';

const GROUPS = {
  'Volumes:': ['mkfs', 'mount', 'umount', 'fsck', 'gc'],
  'Inspectors:': ['stats', 'zones', 'info', 'report'],
  'Experiments:': ['replay', 'lab'],
};
const ORDER = Object.values(GROUPS).flat();

const files = readdirSync(new URL('commands', import.meta.url)).filter((file) => file.endsWith('.js'));
const modules: { default: CommandDefinition }[] = await Promise.all(files.map((file) => import(`./commands/${file}`)));
export const DEFINITIONS = modules
  .map((module) => module.default)
  .sort((first, second) => ORDER.indexOf(first.name) - ORDER.indexOf(second.name));

export function createProgram(): Command {
  const program = new Command('varve')
    .description('A log-structured filesystem and block store for zoned flash.')
    .version(VERSION, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .commandsGroup('Help:')
    .helpCommand('help [command]', 'show the help of a command')
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: () => {}, getOutHasColors: hasColour })
    .configureHelp({ styleTitle: (title) => paint('bold', title), subcommandTerm: (command) => command.name() });
  addExamples(program, ['mkdir mnt && varve mount vol.img mnt --create 4G', 'varve stats mnt', 'varve umount mnt']);

  for (const { name, summary, examples, define } of DEFINITIONS) {
    const group = Object.entries(GROUPS).find(([, names]) => names.includes(name))![0];
    const command = program.command(name).summary(summary).description(summary).helpGroup(group);
    addExamples(command, examples);
    define(command);
  }
  return program;
}
