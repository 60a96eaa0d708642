// Starts a daemon that outlives the command. It says a word on standard output once it is ready, or a line on
// standard error if it cannot mount.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { UserError } from '../../base/errors.js';
import type { MountSettings } from '../settings.js';

const ENTRY = fileURLToPath(new URL('../../bundle/daemon/daemon-entry.js', import.meta.url));
/** Node would let its young heap grow to 48 MiB or more, and keep dead buffers that much longer, for no gain in speed. */
const SMALL_YOUNG_HEAP = '--max-semi-space-size=4';

export function startDaemon({ image, directory, options }: MountSettings): Promise<void> {
  const daemon = spawn(process.execPath, [SMALL_YOUNG_HEAP, ENTRY, image, directory, JSON.stringify(options)], {
    // Node would parse the certificates before it starts, and the daemon makes no connection.
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let complaint = '';
  daemon.stderr.setEncoding('utf8').on('data', (text: string) => (complaint += text));
  return new Promise((resolve, reject) => {
    daemon.on('error', reject);
    daemon.on('close', (status, signal) => {
      const fallback = `the daemon ended with ${signal ?? `status ${status}`} before it mounted; run with -f to see why`;
      reject(new UserError(complaint.trim().split('\n').join('; ') || fallback));
    });
    daemon.stdout.once('data', () => {
      daemon.stdout.destroy();
      daemon.stderr.destroy();
      daemon.unref();
      resolve();
    });
  });
}
