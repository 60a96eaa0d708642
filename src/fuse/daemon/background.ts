// Starts a daemon that outlives the command. It says a word on standard output once it is ready, and lets go of
// both outputs. Lines on standard error are notices, or why it cannot mount.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { UserError } from '../../base/errors.js';
import type { MountSettings } from '../settings.js';

const ENTRY = fileURLToPath(new URL('../../bundle/daemon/daemon-entry.js', import.meta.url));
/** Node would let its young heap grow to 48 MiB or more, and keep dead buffers that much longer, for no gain in speed. */
const SMALL_YOUNG_HEAP = '--max-semi-space-size=4';

export async function startDaemon(
  { image, directory, options }: MountSettings,
  onNotice: (message: string) => void,
): Promise<void> {
  const daemon = spawn(process.execPath, [SMALL_YOUNG_HEAP, ENTRY, image, directory, JSON.stringify(options)], {
    // Node would parse the certificates before it starts, and the daemon makes no connection.
    env: { ...process.env, NODE_EXTRA_CA_CERTS: undefined },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exited = once(daemon, 'exit') as Promise<[number | null, string | null]>;
  const outputs = Promise.all([text(daemon.stdout), text(daemon.stderr)]);
  const [word, said] = await Promise.race([outputs, exited.then(() => outputs)]);
  const lines = said.split('\n').filter((line) => line.trim() !== '');
  if (word !== '') {
    daemon.unref();
    return lines.forEach(onNotice);
  }
  const [status, signal] = await exited;
  const fallback = `the daemon ended with ${signal ?? `status ${status}`} before it mounted; run with -f to see why`;
  throw new UserError(lines.join('; ') || fallback);
}
