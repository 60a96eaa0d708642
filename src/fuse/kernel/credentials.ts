// Who sent a request. Its header has no groups or capabilities, and on a mount that allows id mapping it has a user
// only if the request makes an inode. So the few answers that depend on the caller look in /proc.
import { readFileSync, readlinkSync } from 'node:fs';

/** The numbers of CAP_FOWNER, CAP_FSETID and CAP_SYS_ADMIN. */
export const Privilege = { OwnAnyFile: 3, KeepSetId: 4, Administer: 21 } as const;
/** In a header, for a user or group that the kernel does not tell. */
export const UNKNOWN_ID = 2 ** 32 - 1;

export interface Credentials {
  readonly uid: number;
  readonly groups: readonly number[];
  has(privilege: number): boolean;
}

/** Whether /proc numbers processes as requests do. */
export function canSeeCallers(): boolean {
  try {
    return readlinkSync('/proc/self') === String(process.pid);
  } catch {
    return false;
  }
}

/** Undefined for a process that is hidden or gone. Its memory is not touched: it may be locked until we reply. */
export function credentialsOfProcess(pid: number): Credentials | undefined {
  const read = (path: string): string => readFileSync(`/proc/${path}`, 'latin1');
  try {
    const status = read(`${pid}/status`);
    const field = (name: string): string[] => new RegExp(`^${name}:(.*)`, 'm').exec(status)![1]!.match(/\w+/g) ?? [];
    // Capabilities that are held in another user namespace count for nothing here.
    const isHere = read(`${pid}/uid_map`) === read('self/uid_map');
    const privileges = isHere ? BigInt(`0x${field('CapEff')[0]}`) : 0n;
    return {
      // The last of the four is the one for files.
      uid: Number(field('Uid')[3]),
      groups: [field('Gid')[3], ...field('Groups')].map(Number),
      has: (privilege) => ((privileges >> BigInt(privilege)) & 1n) === 1n,
    };
  } catch {
    return undefined;
  }
}

export function credentialsOfUser(uid: number, gid: number): Credentials {
  return { uid, groups: [gid], has: () => uid === 0 };
}
