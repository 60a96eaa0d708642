// mount(2), which is for root alone.
import { UserError } from '../base/errors.js';
import { libc } from '../base/libc.js';
import { describeErrno, lastErrno } from './errno.js';
import { kernelFlags, type MountOptions } from './settings.js';

const REMOUNT = 32;
const FLAGS = {
  suid: 0,
  dev: 0,
  ro: 1,
  nosuid: 2,
  nodev: 4,
  noexec: 8,
  sync: 16,
  dirsync: 128,
  nosymfollow: 256,
  noatime: 1024,
  nodiratime: 2048,
  relatime: 2 ** 21,
  strictatime: 2 ** 24,
  lazytime: 2 ** 25,
};

function mount(...parameters: [string | null, string, string | null, number, string | null]): boolean {
  const call = libc().library.func('int mount(const char *, const char *, const char *, unsigned long, const char *)');
  return call(...parameters) === 0;
}

function flagsOf(options: MountOptions): number {
  return kernelFlags(options).reduce((bits, name) => bits | FLAGS[name], 0);
}

function refusal(action: string): UserError {
  const code = lastErrno();
  const waysOut: Record<string, string> = {
    EPERM: 'in a container, add --cap-add SYS_ADMIN',
    EBUSY: 'close the files that are open for writing (`fuser -vm` lists who has them)',
  };
  return new UserError(`the kernel refused to ${action}: ${describeErrno(code)}; ${waysOut[code] ?? 'see `dmesg`'}`);
}

export function callMount(
  source: string,
  directory: string,
  type: string,
  options: MountOptions,
  data: string[],
): void {
  if (!mount(source, directory, type, flagsOf(options), data.join(','))) throw refusal(`mount on ${directory}`);
}

/** The kernel first sends the daemon its dirty pages, so the daemon itself must not call this. */
export function callRemount(directory: string, options: MountOptions): void {
  if (!mount(null, directory, null, REMOUNT | flagsOf(options), null)) throw refusal(`remount ${directory}`);
}
