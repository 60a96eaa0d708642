import type { CommandDefinition } from '../definition.js';
import type { MakeOptions } from '../../library/geometry.js';
import { integer, size } from '../parsers.js';

export default {
  name: 'mkfs',
  summary: 'make an empty volume in a sparse image',
  examples: ['varve mkfs vol.img', 'varve mkfs vol.img --size 256M --zone-size 1M --force'],
  define(command) {
    command
      .argument('<image>', 'the file to make, or a zoned block device')
      .option('--size <size>', 'the size of the emulated drive (default: 4G)', size)
      .option('--zone-size <size>', 'the size of a zone (default: one that gives 256 zones or more)', size)
      .option('--zone-capacity <size>', 'the writable part of a zone (default: all of it)', size)
      .option('--max-active <zones>', 'how many zones may be partly written (default: 14)', integer(1, 65535))
      .option('--force', 'erase what is there')
      .action(async (image: string, options: MakeOptions) => {
        const { makeVolume } = await import('../../library/make-volume.js');
        const { describeVolume } = await import('../mkfs/describe-volume.js');
        const { print } = await import('../output/text.js');
        print(describeVolume(image, makeVolume(image, options)));
      });
  },
} satisfies CommandDefinition;
