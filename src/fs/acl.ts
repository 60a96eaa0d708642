// POSIX ACLs, in the form in which the kernel passes them as attributes. The kernel enforces them;
// the filesystem hands them down to new files, and keeps an access ACL and the mode in step.
import { Refusal } from '../base/errors.js';
import { layout, u16, u32 } from '../base/layout.js';

export const ACCESS_ACL = 'system.posix_acl_access';
export const DEFAULT_ACL = 'system.posix_acl_default';

const VERSION = 2;
const Header = layout({ version: u32 });
const Entry = layout({ tag: u16, permissions: u16, id: u32 });
/** In the order in which they must come. */
const TAG_LETTERS: Record<number, string> = { 0x01: 'U', 0x02: 'u', 0x04: 'G', 0x08: 'g', 0x10: 'M', 0x20: 'O' };
/** A named user or group needs a mask. */
const VALID_TAGS = /^U(?:G|u*Gg*M)O$/;
const MINIMAL_BYTES = Header.byteLength + 3 * Entry.byteLength;

export function isEmptyAcl(acl: Buffer): boolean {
  return acl.length === 0 || (acl.length === Header.byteLength && Header.version.read(acl) === VERSION);
}

export function isValidAcl(acl: Buffer): boolean {
  if (acl.length < MINIMAL_BYTES || (acl.length - Header.byteLength) % Entry.byteLength !== 0) return false;
  let tags = '';
  for (let at = Header.byteLength; at < acl.length; at += Entry.byteLength) {
    if (Entry.permissions.read(acl, at) > 7) return false;
    tags += TAG_LETTERS[Entry.tag.read(acl, at)] ?? '?';
  }
  return Header.version.read(acl) === VERSION && VALID_TAGS.test(tags);
}

export function checkAcl(acl: Buffer): void {
  if (!isValidAcl(acl)) throw new Refusal('EINVAL');
}

/** Whether the mode alone says as much. */
export function isMinimalAcl(acl: Buffer): boolean {
  return acl.length === MINIMAL_BYTES;
}

export function permissionsOfAcl(acl: Buffer): number {
  return modeEntries(acl).reduce((bits, at) => bits * 8 + Entry.permissions.read(acl, at), 0);
}

export function aclWithMode(acl: Buffer, mode: number): Buffer {
  const changed = Buffer.from(acl);
  modeEntries(acl).forEach((at, index) => Entry.permissions.write(changed, at, (mode >> (6 - 3 * index)) & 7));
  return changed;
}

/** The entries that the mode mirrors: the owner, then the mask or else the group, then others. */
function modeEntries(acl: Buffer): number[] {
  return [Header.byteLength, acl.length - 2 * Entry.byteLength, acl.length - Entry.byteLength];
}
