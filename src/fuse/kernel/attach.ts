// Makes the mount, and gets the descriptor to serve it on. Root calls mount(2); others go through fusermount3.
import { spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import { libc } from '../../base/libc.js';
import { BLOCK_BYTES } from '../../base/size.js';
import { describeErrno, lastErrno } from '../errno.js';
import { FUSE_DEVICE, fusermountFailure, fusermountOptions, isRoot, kernelOptions } from '../fusermount.js';
import { withEmptyLoop } from '../loop-device.js';
import { callMount } from '../mount-call.js';
import { BLOCK_MOUNT_TYPE, MOUNT_TYPE } from '../mount-table.js';
import type { MountSettings } from '../settings.js';

const BLOCK_SIZE = `blksize=${BLOCK_BYTES}`;

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const MSG_DONTWAIT = 0x40;

export function attach(settings: MountSettings): number {
  return isRoot() ? mountDirectly(settings) : mountThroughFusermount(settings);
}

function mountDirectly({ image, directory, options }: MountSettings): number {
  const descriptor = openSync(FUSE_DEVICE, 'r+');
  const data = [
    `fd=${descriptor}`,
    `rootmode=${constants.S_IFDIR.toString(8)}`,
    `user_id=0,group_id=${process.getgid!()}`,
    ...kernelOptions(options),
  ];
  try {
    if (!options.blockDevice) callMount(image, directory, MOUNT_TYPE, options, data);
    else withEmptyLoop(image, (loop) => callMount(loop, directory, BLOCK_MOUNT_TYPE, options, [...data, BLOCK_SIZE]));
    return descriptor;
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
}

function mountThroughFusermount(settings: MountSettings): number {
  const sockets = new Int32Array(2);
  const socketpair = libc().library.func('int socketpair(int, int, int, void *)');
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets) !== 0) {
    throw new UserError(`cannot talk to fusermount3: ${describeErrno(lastErrno())}`);
  }
  try {
    const result = spawnSync('fusermount3', ['-o', fusermountOptions(settings), '--', settings.directory], {
      stdio: ['ignore', 'ignore', 'pipe', sockets[1]!],
      env: { ...process.env, _FUSE_COMMFD: '3' },
      encoding: 'utf8',
    });
    if (result.status !== 0) throw fusermountFailure(result);
    return receiveDescriptor(sockets[0]!);
  } finally {
    sockets.forEach((socket) => closeSync(socket));
  }
}

/** One byte, with one descriptor beside it as SCM_RIGHTS. The structures are those of 64-bit Linux. */
function receiveDescriptor(socket: number): number {
  const { koffi, library } = libc();
  const pinned = (bytes: number): Buffer => Buffer.from(new ArrayBuffer(bytes));
  const [byte, vector, control, header] = [pinned(1), pinned(16), pinned(24), pinned(56)];
  const words = (target: Buffer, values: bigint[]): void => new BigUint64Array(target.buffer).set(values);
  words(vector, [koffi.address(byte), 1n]);
  words(header, [0n, 0n, koffi.address(vector), 1n, koffi.address(control), BigInt(control.length), 0n]);

  const received = library.func('long recvmsg(int, void *, int)')(socket, header, MSG_DONTWAIT) as number;
  if (received !== byte.length || control.readUInt32LE(0) === 0) {
    throw new UserError('fusermount3 handed over no descriptor; reinstall the fuse3 package');
  }
  return control.readInt32LE(16);
}
