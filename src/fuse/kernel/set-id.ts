// When a file loses its set-id bits. The kernel leaves that to the daemon, and says only part of what decides it.
import { type AttributeChanges, type Filesystem, WriteFlag } from '../../fs/filesystem.js';
import { SET_GID, SET_UID } from '../../fs/inode.js';
import { CAPABILITY } from '../../fs/xattrs.js';
import { Privilege } from './credentials.js';
import { type Exchange, IN } from './exchange.js';
import { SetattrIn, SetattrValid } from './wire.js';

const { Ctime, Mtime, KillSetId } = SetattrValid;

export class SetIdRules {
  readonly #filesystem: Filesystem;
  /** The set-id files whose capability has just been removed, and by which process. */
  readonly #removers = new Map<number, number>();

  constructor(filesystem: Filesystem) {
    this.#filesystem = filesystem;
  }

  /** The `WriteFlag`s for a change to a file's bytes. No reply carries a mode, so the kernel is told apart. */
  writeFlags(exchange: Exchange, inode: number, isKnownUnprivileged = false): number {
    if (!this.#isSetId(inode)) return 0;
    const caller = exchange.credentials();
    if (!isKnownUnprivileged && caller.has(Privilege.KeepSetId)) return 0;
    exchange.staleInode = inode;
    const isMember = caller.groups.includes(this.#filesystem.getattr(inode).gid);
    return WriteFlag.DropSetId | (isMember ? 0 : WriteFlag.OutsideGroup);
  }

  removedXattr({ node, pid }: Exchange, name: Buffer): void {
    if (name.toString('latin1') === CAPABILITY && this.#isSetId(node)) this.#removers.set(node, pid);
  }

  /**
   * chown(-1, -1) drops the bits too, but arrives as a change of nothing, whoever asked for it. So does the end of
   * what the kernel does before any write to a file with a capability, and there the write decides.
   */
  attributeChanges(exchange: Exchange): Pick<AttributeChanges, 'dropSetId' | 'outsideGroup'> {
    const { node, pid, request } = exchange;
    if (!this.#isSetId(node)) return {};
    const valid = SetattrIn.valid.read(request, IN);
    const precedesWrite = valid === 0 && this.#removers.get(node) === pid;
    // Under the write-back cache, the kernel sends the times in between.
    if ((valid & Mtime) === 0) this.#removers.delete(node);
    const { uid, gid } = this.#filesystem.getattr(node);
    const caller = exchange.credentials();
    const isIdleChown = (valid & ~Ctime) === 0 && !precedesWrite;
    return {
      dropSetId: (valid & KillSetId) !== 0 || (isIdleChown && (caller.uid === uid || caller.has(Privilege.OwnAnyFile))),
      outsideGroup: !caller.groups.includes(gid) && !caller.has(Privilege.KeepSetId),
    };
  }

  #isSetId(number: number): boolean {
    const inode = this.#filesystem.getattr(number);
    return (inode.mode & (SET_UID | SET_GID)) !== 0 && !inode.isDirectory;
  }
}
