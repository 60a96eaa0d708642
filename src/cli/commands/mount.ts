import { Option } from 'commander';
import { type CommandDefinition, UsageError } from '../definition.js';
import type { MountFlags } from '../mount/mount.js';
import { DEFAULT_OPTIONS, type GivenOptions, OPTIONS, parseOption, parseOptionList } from '../mount/options.js';
import { size } from '../parsers.js';

export default {
  name: 'mount',
  summary: 'mount a volume on a directory',
  examples: [
    'mkdir -p mnt && varve mount vol.img mnt --create 4G',
    'varve mount vol.img mnt -o noatime,cache=256M',
    'varve mount vol.img mnt -f --log-level debug',
    'varve mount mnt -o remount,ro',
  ],
  define(command) {
    /** In the order given. They are read once it is known whether unknown ones are to be passed over. */
    const readers: ((sloppy?: boolean) => GivenOptions)[] = [];
    command
      .usage('[options] <image> <dir>')
      .argument('<image>', 'an image made by mkfs')
      .argument('[dir]', 'the mount point; a remount needs only one of the two')
      .option('-f, --foreground', 'stay in the foreground, and log to standard error')
      .option('--create <size>', 'make the image first, if it is missing', size)
      .option('-o, --options <list>', 'the options below without their dashes, such as ro,cache=1G')
      .option('-s, --sloppy', 'pass over unknown options in that list')
      .on('option:options', (list: string) => readers.push((sloppy) => parseOptionList(list, { sloppy })))
      .optionsGroup('Mount options:');
    for (const [name, { value, help }] of OPTIONS) {
      for (const spelling of new Set([name, name.replace(/(?<=.)_/g, '-')])) {
        const option = new Option(value ? `--${spelling} <${value}>` : `--${spelling}`, help);
        command.addOption(option.hideHelp(!help || spelling !== name));
        command.on(`option:${spelling}`, (text?: string) => readers.push(() => parseOption(name, text)));
      }
    }
    command.action(async (image: string, directory: string | undefined, flags: MountFlags & { sloppy?: boolean }) => {
      const { remount: isRemount, ...given } = readers.reduce<GivenOptions>(
        (all, read) => ({ ...all, ...read(flags.sloppy) }),
        {},
      );
      if (isRemount) return (await import('../mount/remount.js')).remount(directory ?? image, given);
      if (directory === undefined) throw new UsageError("missing required argument 'dir'");
      const { mount } = await import('../mount/mount.js');
      await mount(image, directory, { ...DEFAULT_OPTIONS, ...given }, flags);
    });
  },
} satisfies CommandDefinition;
