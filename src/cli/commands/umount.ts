import type { CommandDefinition } from '../definition.js';

export default {
  name: 'umount',
  summary: 'unmount a volume, and wait until all is durable',
  examples: ['varve umount mnt'],
  define(command) {
    command.argument('<dir>', 'the mount point, or the image').action(async (path: string) => {
      const { unmount } = await import('../mount/unmount.js');
      await unmount(path);
    });
  },
} satisfies CommandDefinition;
