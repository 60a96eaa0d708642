import { Command } from 'commander';
import { VERSION } from '../base/version.js';
import completion from './commands/completion.js';
import fsck from './commands/fsck.js';
import gc from './commands/gc.js';
import grow from './commands/grow.js';
import info from './commands/info.js';
import lab from './commands/lab.js';
import mkfs from './commands/mkfs.js';
import mount from './commands/mount.js';
import replay from './commands/replay.js';
import report from './commands/report.js';
import scrub from './commands/scrub.js';
import snapshot from './commands/snapshot.js';
import stats from './commands/stats.js';
import status from './commands/status.js';
import trace from './commands/trace.js';
import umount from './commands/umount.js';
import zones from './commands/zones.js';
import { addExamples, type CommandDefinition } from './definition.js';
import { hasColour, paint } from './output/colour.js';

const GROUPS: Record<string, CommandDefinition[]> = {
  'Volumes:': [mkfs, mount, umount, snapshot, fsck, scrub, gc, grow],
  'Inspectors:': [status, stats, zones, info, report],
  'Experiments:': [replay, trace, lab],
  'Help:': [completion],
};
export const DEFINITIONS = Object.values(GROUPS).flat();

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

  for (const [group, definitions] of Object.entries(GROUPS)) {
    for (const { name, summary, examples, define } of definitions) {
      const command = program.command(name).summary(summary).description(summary).helpGroup(group);
      addExamples(command, examples);
      define(command);
    }
  }
  return program;
}
