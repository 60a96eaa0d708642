// The daemon's log: pino's JSON lines. The file is opened before the mount is made, so it never lies on that mount,
// and a line that cannot be written is dropped, so a full disk never stops the daemon.
import { mkdirSync, openSync, writeSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { type Logger, pino, stdTimeFunctions } from 'pino';
import { UserError } from '../../base/errors.js';
import { describeErrno } from '../errno.js';
import { isRoot } from '../fusermount.js';
import type { MountSettings } from '../settings.js';

const STANDARD_ERROR = 2;

function openDefaultFile(): number | undefined {
  try {
    const stateFolder = process.env.XDG_STATE_HOME || (isRoot() ? '/var/log' : join(homedir(), '.local/state'));
    const path = join(stateFolder, 'varve.log');
    mkdirSync(dirname(path), { recursive: true });
    return openSync(path, 'a', 0o600);
  } catch {
    // A read-only root or a missing home is no reason to refuse a mount.
    return undefined;
  }
}

function openFile(path: string): number {
  try {
    return openSync(path, 'a', 0o600);
  } catch (error) {
    const reason = describeErrno((error as NodeJS.ErrnoException).code!);
    throw new UserError(`cannot open the log file ${path}: ${reason}; choose another with log-file`);
  }
}

export function openLog({ image, options }: MountSettings, { foreground }: { foreground: boolean }): Logger {
  const { logFile, logLevel } = options;
  const descriptor = logFile ? openFile(logFile) : foreground ? STANDARD_ERROR : openDefaultFile();
  const write = (line: string): void => {
    try {
      if (descriptor !== undefined) writeSync(descriptor, line);
    } catch {
      // There is nowhere left to say so.
    }
  };
  return pino({ level: logLevel, base: { pid: process.pid, image }, timestamp: stdTimeFunctions.isoTime }, { write });
}
