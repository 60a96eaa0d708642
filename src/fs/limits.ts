import { KIB } from '../base/size.js';
import { OBJECT_BLOCK_LIMIT, OBJECT_BYTES_LIMIT } from '../store/contract.js';

export const MAX_NAME_BYTES = 255;
export const MAX_TARGET_BYTES = 4095;
export const MAX_FILE_BYTES = OBJECT_BYTES_LIMIT;
export const MAX_FILE_BLOCKS = OBJECT_BLOCK_LIMIT;
/** Names of one file. A directory may have any number of subdirectories. */
export const MAX_LINKS = 65_000;
export const MAX_XATTR_VALUE_BYTES = 64 * KIB;
/** All the names and values of one inode. */
export const MAX_XATTRS_BYTES = 72 * KIB;
/** Their names, each with a zero after it: the most that listxattr(2) can return. */
export const MAX_XATTR_LIST_BYTES = 64 * KIB;
/** Times are clamped to the years 1901 to 2446, as on ext4. */
export const MIN_SECONDS = -(2 ** 31);
export const MAX_SECONDS = 2 ** 34 + MIN_SECONDS - 1;
