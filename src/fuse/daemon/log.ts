// The daemon's log: pino's JSON lines. The file and its folder are opened before the mount is made, so they never lie
// on that mount, and a line that cannot be written is dropped, so a full disk never stops the daemon.
import fs from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { type Logger, pino, stdTimeFunctions } from 'pino';
import { UserError } from '../../base/errors.js';
import { describeErrno } from '../errno.js';
import { isRoot } from '../fusermount.js';
import type { MountSettings } from '../settings.js';

const STANDARD_ERROR = 2;
const O_PATH = 0o10000000;
const { O_APPEND, O_CREAT, O_NOCTTY, O_NOFOLLOW, O_WRONLY } = fs.constants;
const APPEND = O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY;
const LOG_MODE = 0o600;

/** Gives the descriptor for the next line. */
type Sink = () => number;

/** Follows the name when logrotate moves the file away, so that no signal is needed. */
function openFollowing(path: string): Sink {
  let descriptor = fs.openSync(path, APPEND, LOG_MODE);
  const opened = fs.fstatSync(descriptor);
  if (!opened.isFile() || opened.nlink === 0) return () => descriptor;
  const target = fs.realpathSync(path);
  const name = `/proc/self/fd/${fs.openSync(dirname(target), O_PATH)}/${basename(target)}`;
  return () => {
    try {
      if (fs.lstatSync(name, { throwIfNoEntry: false })?.ino === fs.fstatSync(descriptor).ino) return descriptor;
      const moved = descriptor;
      descriptor = fs.openSync(name, APPEND | O_NOFOLLOW, LOG_MODE);
      fs.closeSync(moved);
    } catch {
      // The old file is better than none.
    }
    return descriptor;
  };
}

function openDefaultFile(): [Sink, string] | [] {
  try {
    const stateFolder = process.env.XDG_STATE_HOME || (isRoot() ? '/var/log' : join(homedir(), '.local/state'));
    fs.mkdirSync(stateFolder, { recursive: true });
    const path = resolve(stateFolder, 'varve.log');
    return [openFollowing(path), path];
  } catch {
    // A read-only root or a missing home is no reason to refuse a mount.
    return [];
  }
}

function openFile(path: string): Sink {
  try {
    return openFollowing(path);
  } catch (error) {
    const reason = describeErrno((error as NodeJS.ErrnoException).code!);
    throw new UserError(`cannot open the log file ${path}: ${reason}; choose another with log-file`);
  }
}

export function openLog(
  { image, options }: MountSettings,
  { foreground }: { foreground: boolean },
): { log: Logger; logFile: string | undefined } {
  const { logFile, logLevel } = options;
  const [sink, path] = logFile ? [openFile(logFile), logFile] : foreground ? [() => STANDARD_ERROR] : openDefaultFile();
  const write = (line: string): void => {
    try {
      if (sink !== undefined) fs.writeSync(sink(), line);
    } catch {
      // There is nowhere left to say so.
    }
  };
  const log = pino(
    { level: logLevel, base: { pid: process.pid, image }, timestamp: stdTimeFunctions.isoTime },
    { write },
  );
  return { log, logFile: path };
}
