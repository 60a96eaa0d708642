// What a daemon is started with. It travels as JSON, and has been checked before it gets here.
import type { COMPRESSIONS } from '../store/data-options.js';
import type { DriveModel } from '../zns/timing/drive-model.js';

export const DRIVERS = ['kernel', 'fuse-native'] as const;
export const ATIME_POLICIES = ['relatime', 'noatime', 'strictatime'] as const;
export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

export interface MountOptions {
  placement: string;
  victim: string;
  compression: (typeof COMPRESSIONS)[number];
  bufferBytes: number;
  fileLifetimes: boolean;
  cacheBytes: number;
  cachePolicy: string;
  commitSeconds: number;
  driver: (typeof DRIVERS)[number];
  writebackCache: boolean;
  /** Has the kernel ask before each open, so that a protected file can refuse it. */
  checksOpens?: boolean;
  /** Every command waits as long as it would on this drive. */
  model?: DriveModel;
  logFile?: string;
  logLevel: (typeof LOG_LEVELS)[number];
  readOnly: boolean;
  allowOther: boolean;
  atime: (typeof ATIME_POLICIES)[number];
  directoryAtime: boolean;
  lazytime: boolean;
  suid: boolean;
  dev: boolean;
  exec: boolean;
  symfollow: boolean;
  sync: boolean;
  dirsync: boolean;
  /** Mounts as `fuseblk`, the only kind of FUSE mount that hears of `sync` and `umount` in time. */
  blockDevice: boolean;
  context?: string;
  fscontext?: string;
  defcontext?: string;
  rootcontext?: string;
}

/** SELinux labels, which are for the kernel. */
export const CONTEXT_OPTIONS = ['context', 'fscontext', 'defcontext', 'rootcontext'] as const;

/** What a remount can change. */
export const LIVE_OPTIONS = [
  'readOnly',
  'atime',
  'directoryAtime',
  'lazytime',
  'suid',
  'dev',
  'exec',
  'symfollow',
  'sync',
  'dirsync',
] as const;
export type LiveOptions = Pick<MountOptions, (typeof LIVE_OPTIONS)[number]>;

export interface MountSettings {
  /** Both paths are canonical. */
  readonly image: string;
  readonly directory: string;
  readonly options: MountOptions;
}

/** The flags of mount(2) that the options stand for. */
export function kernelFlags(options: MountOptions) {
  const { readOnly, suid, dev, exec, symfollow, sync, dirsync, atime, directoryAtime, lazytime } = options;
  const flags = {
    ro: readOnly,
    suid,
    nosuid: !suid,
    dev,
    nodev: !dev,
    noexec: !exec,
    nosymfollow: !symfollow,
    sync,
    dirsync,
    noatime: atime === 'noatime',
    relatime: atime === 'relatime',
    strictatime: atime === 'strictatime',
    nodiratime: !directoryAtime,
    lazytime,
  };
  return (Object.keys(flags) as (keyof typeof flags)[]).filter((name) => flags[name]);
}
