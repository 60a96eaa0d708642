// HalfSipHash-2-4 with 64 bits of output (Aumasson and Bernstein). It needs only 32-bit arithmetic, and without
// the volume's key nobody can choose names that collide.

const state = new Int32Array(4);

function mix(word: number, rounds: number): void {
  let v0 = state[0]!;
  let v1 = state[1]!;
  let v2 = state[2]!;
  let v3 = state[3]! ^ word;
  for (; rounds > 0; rounds--) {
    v0 = (v0 + v1) | 0;
    v1 = rotate(v1, 5) ^ v0;
    v2 = (v2 + v3) | 0;
    v3 = rotate(v3, 8) ^ v2;
    v0 = (rotate(v0, 16) + v3) | 0;
    v3 = rotate(v3, 7) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = rotate(v1, 13) ^ v2;
    v2 = rotate(v2, 16);
  }
  state[0] = v0 ^ word;
  state[1] = v1;
  state[2] = v2;
  state[3] = v3;
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}

export const HASH_BITS = 44;

/** The low `HASH_BITS` bits of the hash, under the first eight bytes of `key`. */
export function nameHasher(key: Buffer): (name: Buffer) => number {
  const [low, high] = [key.readInt32LE(0), key.readInt32LE(4)];
  return (name) => {
    state[0] = low;
    state[1] = high ^ 0xee;
    state[2] = low ^ 0x6c796765;
    state[3] = high ^ 0x74656462;
    let at = 0;
    for (; at + 4 <= name.length; at += 4) mix(name.readInt32LE(at), 2);
    let last = name.length << 24;
    for (let shift = 0; at < name.length; at++, shift += 8) last |= name[at]! << shift;
    mix(last, 2);
    state[2] ^= 0xee;
    mix(0, 4);
    const first = (state[1] ^ state[3]) >>> 0;
    state[1] ^= 0xdd;
    mix(0, 4);
    return first + ((state[1] ^ state[3]) & (2 ** (HASH_BITS - 32) - 1)) * 2 ** 32;
  };
}
