import type { CommandDefinition } from '../definition.js';

const work = () => import('../snapshot/snapshot.js');

export default {
  name: 'snapshot',
  summary: 'keep the volume as it is now, and go back to it',
  examples: [
    'varve snapshot create mnt monday',
    'varve snapshot list mnt',
    'varve snapshot delete mnt monday',
    'varve snapshot restore vol.img monday',
  ],
  define(snapshot) {
    snapshot
      .command('create')
      .description('make the volume as it is now appear, read-only, in .snapshots/NAME')
      .argument('<directory>', 'a mounted directory')
      .argument('<name>', "the snapshot's name")
      .action(async (directory: string, name: string) => (await work()).create(directory, name));
    snapshot
      .command('list')
      .description('show the snapshots, and the space that each alone holds')
      .argument('<volume>', 'a mounted directory, or an image')
      .option('--json', 'print the list as JSON')
      .action(async (volume: string, options: { json?: boolean }) =>
        (await work()).list(volume, options.json === true),
      );
    snapshot
      .command('delete')
      .description("give a snapshot's space back")
      .argument('<directory>', 'a mounted directory')
      .argument('<name>', "the snapshot's name")
      .action(async (directory: string, name: string) => (await work()).remove(directory, name));
    snapshot
      .command('restore')
      .description('take an unmounted volume back to a snapshot, and discard all that came after it')
      .argument('<image>', 'an image that is not mounted')
      .argument('<name>', "the snapshot's name")
      .option('-n, --dry-run', 'only say what would be discarded')
      .action(async (image: string, name: string, options: { dryRun?: boolean }) => {
        const { restoreImage } = await import('../snapshot/restore.js');
        await restoreImage(image, name, options.dryRun === true);
      });
  },
} satisfies CommandDefinition;
