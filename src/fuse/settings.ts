// What a daemon is started with. It travels as JSON, and has been checked before it gets here.

export const DRIVERS = ['kernel', 'fuse-native'] as const;
export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

export interface MountOptions {
  placement: string;
  victim: string;
  cacheBytes: number;
  cachePolicy: string;
  commitSeconds: number;
  driver: (typeof DRIVERS)[number];
  writebackCache: boolean;
  logFile?: string;
  logLevel: (typeof LOG_LEVELS)[number];
  readOnly: boolean;
  allowOther: boolean;
  atime: 'relatime' | 'noatime' | 'strictatime';
  suid: boolean;
  dev: boolean;
  exec: boolean;
  sync: boolean;
}

export interface MountSettings {
  /** Both paths are canonical. */
  readonly image: string;
  readonly directory: string;
  readonly options: MountOptions;
}

/** The options that the kernel enforces, whatever the filesystem. */
export function kernelFlags({ readOnly, suid, dev, exec, sync, atime }: MountOptions) {
  const flags = {
    ro: readOnly,
    suid,
    nosuid: !suid,
    dev,
    nodev: !dev,
    noexec: !exec,
    sync,
    noatime: atime === 'noatime',
  };
  return (Object.keys(flags) as (keyof typeof flags)[]).filter((name) => flags[name]);
}
