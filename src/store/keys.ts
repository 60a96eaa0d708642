// A key is (object, kind, position). The tree takes the first two as one number.
// The upper half of the keys is for what snapshots and clones set aside.
export const OBJECT_LIMIT = 2 ** 39;

export const Kind = {
  /** Under object 0. */
  PendingFree: 0,
  Chunk: 0xfe,
} as const;

export function keyOf(object: number, kind: number): number {
  return object * 256 + kind;
}

export function objectOfKey(high: number): number {
  return Math.floor(high / 256);
}

export function kindOfKey(high: number): number {
  return high % 256;
}
