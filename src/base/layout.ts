// A byte layout is declared once; offsets and sizes follow from it. Integers are little-endian.

export interface FieldType<Value> {
  readonly bytes: number;
  read(buffer: Buffer, offset: number): Value;
  write(buffer: Buffer, offset: number, value: Value): void;
}

export interface Field<Value> {
  readonly offset: number;
  readonly bytes: number;
  /** `base` is where the whole record starts. */
  read(buffer: Buffer, base?: number): Value;
  write(buffer: Buffer, base: number, value: Value): void;
}

function unsigned(bytes: number): FieldType<number> {
  return {
    bytes,
    read: (buffer, offset) => buffer.readUIntLE(offset, bytes),
    write: (buffer, offset, value) => buffer.writeUIntLE(value, offset, bytes),
  };
}

export const u8 = unsigned(1);
export const u16 = unsigned(2);
export const u40 = unsigned(5);
export const u48 = unsigned(6);
/** Half of what a `u48` holds, so that counting on from a forged number cannot overflow it. */
export const MAX_STORED_COUNT = 2 ** 47;

export const u32: FieldType<number> = {
  bytes: 4,
  read: (buffer, offset) => buffer.readUInt32LE(offset),
  write: (buffer, offset, value) => buffer.writeUInt32LE(value, offset),
};

export const i32: FieldType<number> = {
  bytes: 4,
  read: (buffer, offset) => buffer.readInt32LE(offset),
  write: (buffer, offset, value) => buffer.writeInt32LE(value, offset),
};

/** Eight bytes as a number, exact up to 2^53. Larger values read as large, never as small. */
export const u64: FieldType<number> = {
  bytes: 8,
  read: (buffer, offset) => buffer.readUInt32LE(offset) + buffer.readUInt32LE(offset + 4) * 2 ** 32,
  write(buffer, offset, value) {
    buffer.writeUInt32LE(value % 2 ** 32, offset);
    buffer.writeUInt32LE(Math.floor(value / 2 ** 32), offset + 4);
  },
};

/** The signed twin of `u64`. */
export const i64: FieldType<number> = {
  bytes: 8,
  read: (buffer, offset) => buffer.readUInt32LE(offset) + buffer.readInt32LE(offset + 4) * 2 ** 32,
  write(buffer, offset, value) {
    const high = Math.floor(value / 2 ** 32);
    buffer.writeUInt32LE(value - high * 2 ** 32, offset);
    buffer.writeInt32LE(high, offset + 4);
  },
};

/** A fixed run of bytes. Reading gives a view, not a copy. */
export function raw(bytes: number): FieldType<Buffer> {
  return {
    bytes,
    read: (buffer, offset) => buffer.subarray(offset, offset + bytes),
    write: (buffer, offset, value) => value.copy(buffer, offset, 0, bytes),
  };
}

type Layout<Types> = { readonly byteLength: number } & {
  readonly [Name in keyof Types]: Types[Name] extends FieldType<infer Value> ? Field<Value> : never;
};

export function layout<Types extends Record<string, FieldType<unknown>>>(types: Types): Layout<Types> {
  const fields: Record<string, Field<unknown>> = {};
  let byteLength = 0;
  for (const [name, { bytes, read, write }] of Object.entries(types)) {
    const offset = byteLength;
    fields[name] = {
      offset,
      bytes,
      read: (buffer, base = 0) => read(buffer, base + offset),
      write: (buffer, base, value) => write(buffer, base + offset, value),
    };
    byteLength += bytes;
  }
  return { ...fields, byteLength } as Layout<Types>;
}
