// The life of a mount: open, mount, serve, commit, let go. After a bug nothing is committed, and the mount is left
// dead, so that programs get errors and do not write to the directory beneath it.
import type { Logger } from 'pino';
import { messageOf, Refusal, UserError } from '../../base/errors.js';
import { exitNow } from '../../base/exit.js';
import { openDevice } from '../../zns/open-device.js';
import { fileIdOf } from '../control/file-id.js';
import type { Driver, Session } from '../driver.js';
import { detach, writeBack } from '../fusermount.js';
import { openLog } from './log.js';
import { isVisible, mountHolding, varveMounts } from '../mount-table.js';
import type { MountSettings } from '../settings.js';
import { Volume } from '../volume.js';
import { nameProcess, searchPathBeside } from './process.js';
import { watchSignals } from './signals.js';

/** After a plain `umount`, the last daemon may still be committing. */
const LOCK_WAIT_MS = 3000;
/** EX_SOFTWARE. */
const BUG_STATUS = 70;

export interface DaemonOptions {
  readonly foreground: boolean;
  readonly onReady?: () => void;
  readonly onNotice?: ((message: string) => void) | undefined;
}

async function loadDriver({ options }: MountSettings): Promise<Driver> {
  if (options.driver === 'kernel') return (await import('../kernel/kernel-driver.js')).kernelDriver;
  return (await import('../native/native-driver.js')).loadNativeDriver();
}

/** Throws if it cannot mount. Otherwise it serves the mount to its end, and ends the process. */
export async function runDaemon(
  settings: MountSettings,
  { foreground, onReady, onNotice }: DaemonOptions,
): Promise<never> {
  const { image, directory, options } = settings;
  const driver = await loadDriver(settings);
  const { log, logFile } = openLog(settings, { foreground });
  // Writing a line is what opens a log file anew.
  const signalled = watchSignals((signal) => log.info({ signal }, 'still mounted, and logging here'));
  nameProcess(settings);
  let damagedCopies = 0;
  const onProblem = (message: string): void => {
    damagedCopies++;
    log.error(message);
  };
  const device = openDevice(image, { readOnly: options.readOnly, waitMs: LOCK_WAIT_MS, onProblem });
  const volume = new Volume(device, options, log, { imageId: fileIdOf(image), logFile, onNotice });
  // A writer's first flush has mended them.
  if (damagedCopies > 0) volume.store.count(options.readOnly ? 'damaged' : 'healed', damagedCopies);
  // Whatever lies under the working directory could not be unmounted.
  process.chdir('/');
  const searchPath = searchPathBeside(directory);
  const session = await driver(volume, settings).catch((error: unknown) => {
    if (error instanceof UserError) volume.close();
    throw error;
  });
  process.env.PATH = searchPath;

  const stopForBug = (error: unknown): never => {
    log.fatal({ err: error }, 'stopped by a bug, at the last commit; run `varve umount`, then mount again');
    session.stop();
    return exitNow(BUG_STATUS);
  };
  process.on('uncaughtException', stopForBug);
  const mountDevice = mountHolding(directory)?.device;
  log.info({ directory, options }, 'mounted');
  onReady?.();
  void signalled.then((signal) => unmountOwn(mountDevice, session, log.child({ signal })));

  try {
    await session.ended;
    volume.close();
    log.info('unmounted');
  } catch (error) {
    if (!(error instanceof Refusal)) stopForBug(error);
    log.error(`unmounted without a last commit: ${messageOf(error)}`);
    process.exitCode = 1;
  }
  device.release();
  return exitNow(Number(process.exitCode ?? 0));
}

/** The session goes on meanwhile, to take the kernel's dirty pages. A busy mount is taken from its users. */
async function unmountOwn(mountDevice: string | undefined, session: Session, log: Logger): Promise<void> {
  log.info('unmounting');
  for (const mount of varveMounts().reverse()) {
    if (mount.device !== mountDevice || !isVisible(mount)) continue;
    const { directory } = mount;
    try {
      await writeBack(directory);
      if (await detach(directory, { lazy: false })) continue;
      log.warn({ directory }, 'the mount is busy; its users will get ENOTCONN');
      await detach(directory, { lazy: true });
    } catch (error) {
      log.error(`cannot unmount: ${messageOf(error)}`);
    }
  }
  session.stop();
}
