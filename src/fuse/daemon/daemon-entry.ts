// What `startDaemon` runs.
import { writeSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import { exitNow } from '../../base/exit.js';
import { runDaemon } from './daemon.js';
import { inheritedDescriptors, leaveCaller } from './process.js';
import type { MountOptions } from '../settings.js';

const [image, directory, options] = process.argv.slice(2) as [string, string, string];
const inherited = inheritedDescriptors();

function tell(descriptor: 1 | 2, line: string): void {
  try {
    writeSync(descriptor, `${line}\n`);
  } catch {
    // The command was killed, and the mount goes on without it.
  }
}

function onReady(): void {
  tell(1, 'ready');
  // Not sooner: autofs lets only its own process group at a mount point that it is waiting for.
  leaveCaller(inherited);
}

try {
  const settings = { image, directory, options: JSON.parse(options) as MountOptions };
  await runDaemon(settings, { foreground: false, onReady, onNotice: (message) => tell(2, message) });
} catch (error) {
  tell(2, messageOf(error));
  exitNow(1);
}
