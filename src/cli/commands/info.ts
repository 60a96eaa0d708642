import type { CommandDefinition } from '../definition.js';

export default {
  name: 'info',
  summary: "show where a file's blocks lie, their classes and their age",
  examples: ['varve info mnt/file', 'varve info /file --image vol.img --json'],
  define(command) {
    command
      .argument('<path>', 'a file on a mounted volume')
      .option('--image <image>', 'look the path up inside an image that is not mounted')
      .option('--json', 'print JSON, with every extent')
      .action(async (path: string, options: { image?: string; json?: boolean }) => {
        const { showInfo } = await import('../inspect/info.js');
        await showInfo(path, options);
      });
  },
} satisfies CommandDefinition;
