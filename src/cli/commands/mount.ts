import { Option } from 'commander';
import type { CommandDefinition } from '../definition.js';
import { DEFAULT_OPTIONS, OPTIONS, parseOption, parseOptionList } from '../mount/options.js';
import { size } from '../parsers.js';

export default {
  name: 'mount',
  summary: 'mount a volume on a directory',
  examples: [
    'mkdir -p mnt && varve mount vol.img mnt --create 4G',
    'varve mount vol.img mnt -o noatime,cache=256M',
    'varve mount vol.img mnt -f --log-level debug',
  ],
  define(command) {
    const options = { ...DEFAULT_OPTIONS };
    command
      .argument('<image>', 'an image made by mkfs')
      .argument('<dir>', 'the mount point')
      .option('-f, --foreground', 'stay in the foreground, and log to standard error')
      .option('--create <size>', 'make the image first, if it is missing', size)
      .option('-o, --options <list>', 'the options below without their dashes, such as ro,cache=1G')
      .on('option:options', (list: string) => Object.assign(options, parseOptionList(list)))
      .optionsGroup('Mount options:');
    for (const [name, { value, help }] of OPTIONS) {
      for (const spelling of new Set([name, name.replace(/(?<=.)_/g, '-')])) {
        const option = new Option(value ? `--${spelling} <${value}>` : `--${spelling}`, help);
        command.addOption(option.hideHelp(!help || spelling !== name));
        command.on(`option:${spelling}`, (text?: string) => Object.assign(options, parseOption(name, text)));
      }
    }
    command.action(async (image: string, directory: string, flags: { foreground?: boolean; create?: number }) => {
      const { mount } = await import('../mount/mount.js');
      await mount(image, directory, options, flags);
    });
  },
} satisfies CommandDefinition;
