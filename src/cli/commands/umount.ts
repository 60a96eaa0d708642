import type { CommandDefinition } from '../definition.js';

export default {
  name: 'umount',
  summary: 'unmount a volume, and wait until all is durable',
  examples: ['varve umount mnt'],
  define(command) {
    command
      .argument('<dir>', 'the mount point, or the image')
      .option('-l, --lazy', 'commit and unmount even if it is busy; the daemon serves open files until they close')
      .option('-q, --quiet', 'do not say where else the volume is still mounted')
      .action(async (path: string, options: { lazy?: boolean; quiet?: boolean }) => {
        const { unmount } = await import('../mount/unmount.js');
        await unmount(path, options);
      });
  },
} satisfies CommandDefinition;
