// What `startDaemon` runs.
import { writeSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { libc } from '../../base/libc.js';
import { runDaemon } from './daemon.js';
import type { MountOptions } from '../settings.js';

const [image, directory, options] = process.argv.slice(2) as [string, string, string];

function onReady(): void {
  // Not sooner: autofs lets only its own process group at a mount point that it is waiting for.
  libc().library.func('int setsid()')();
  try {
    writeSync(1, 'ready\n');
  } catch {
    // The command was killed, but the mount is made.
  }
}

try {
  await runDaemon({ image, directory, options: JSON.parse(options) as MountOptions }, { foreground: false, onReady });
} catch (error) {
  writeSync(2, `${messageOf(error)}\n`);
  process.exit(1);
}
