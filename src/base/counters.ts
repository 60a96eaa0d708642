// Counters are stored in the order of their keys, with a count, so that a later version can add more at the end.
import type { ByteReader, ByteWriter } from './codec.js';

const MAX_COUNTERS = 256;

export function encodeCounters<Name extends string>(out: ByteWriter, counters: Record<Name, number>): void {
  out.varints(Object.values<number>(counters));
}

export function decodeCounters<Name extends string>(reader: ByteReader, counters: Record<Name, number>): void {
  const values = reader.varints(MAX_COUNTERS);
  (Object.keys(counters) as Name[]).forEach((name, index) => (counters[name] = values[index] ?? 0));
}
