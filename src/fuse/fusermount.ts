// The system's programs for mounting and unmounting. They run as children, because a process that touches the mount
// which it serves can wait for itself for ever.
import { execFile } from 'node:child_process';
import { accessSync, constants, existsSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { describeErrno } from './errno.js';
import { SUBTYPE } from './mount-table.js';
import { CONTEXT_OPTIONS, kernelFlags, type MountOptions, type MountSettings } from './settings.js';

export const FUSE_DEVICE = '/dev/fuse';
/** Older versions of fusermount refuse these flags, and the kernel needs none of them. */
const KEPT_BY_DAEMON = ['relatime', 'strictatime', 'nodiratime', 'lazytime'];

export function isRoot(): boolean {
  return process.geteuid!() === 0;
}

export function checkFuseDevice(): void {
  try {
    accessSync(FUSE_DEVICE, constants.R_OK | constants.W_OK);
  } catch (error) {
    const { code = 'EIO' } = error as NodeJS.ErrnoException;
    const wayOut = code === 'ENOENT' ? 'run `modprobe fuse`' : `as root, run \`chmod 666 ${FUSE_DEVICE}\``;
    throw new UserError(
      `cannot open ${FUSE_DEVICE}: ${describeErrno(code)}; ${wayOut}, or start the container with --device ${FUSE_DEVICE}`,
    );
  }
}

/** Keeps a comma in a value from starting another option. */
function escapeOption(value: string): string {
  return value.replace(/[\\,]/g, '\\$&');
}

/** The options that the kernel takes as text. As mount(8) does, it drops the labels where there is no SELinux. */
export function kernelOptions(options: MountOptions): string[] {
  const contexts = existsSync('/sys/fs/selinux/enforce') ? CONTEXT_OPTIONS.filter((name) => options[name]) : [];
  return [
    'default_permissions',
    ...(options.allowOther ? ['allow_other'] : []),
    ...contexts.map((name) => `${name}="${options[name]}"`),
  ];
}

export function fusermountOptions({ image, options }: MountSettings): string {
  return [
    `fsname=${escapeOption(image)}`,
    `subtype=${SUBTYPE}`,
    ...kernelOptions(options),
    ...kernelFlags(options).filter((name) => !KEPT_BY_DAEMON.includes(name)),
  ].join(',');
}

export function fusermountFailure({ error, stderr }: { error?: Error | null; stderr: string | null }): UserError {
  const { code, path } = (error ?? {}) as NodeJS.ErrnoException;
  if (code === 'ENOENT') {
    return new UserError(`${path} is not installed; install the ${path === 'umount' ? 'mount' : 'fuse3'} package`);
  }
  return new UserError(stderr?.trim().split('\n').at(-1) || (error?.message ?? 'fusermount3 failed'));
}

function run(program: string, words: string[]): Promise<{ error: Error | null; stderr: string }> {
  const env = { ...process.env, LC_ALL: 'C' };
  return new Promise((resolve) => execFile(program, words, { env }, (error, _, stderr) => resolve({ error, stderr })));
}

/** Has the kernel send the mount's dirty pages to the daemon. */
export async function writeBack(directory: string): Promise<void> {
  await run('sync', ['--file-system', '--', directory]);
}

/** False if the mount is in use. A lazy unmount takes it out of sight even then. */
export async function detach(directory: string, { lazy }: { lazy: boolean }): Promise<boolean> {
  const result = isRoot()
    ? await run('umount', ['--no-canonicalize', '--internal-only', ...(lazy ? ['--lazy'] : []), '--', directory])
    : await run('fusermount3', [lazy ? '-uz' : '-u', '--', directory]);
  if (result.error === null) return true;
  if (/busy\.?$/.test(result.stderr.trim())) return false;
  throw fusermountFailure(result);
}
