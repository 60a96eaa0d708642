import { crc32 } from '@node-rs/crc32';

/** CRC-32 of `bytes`. Passing an earlier result as `seed` continues it. */
export function checksum(bytes: Uint8Array, seed = 0): number {
  return crc32(bytes, seed);
}
