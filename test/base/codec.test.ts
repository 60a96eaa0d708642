import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ByteReader, ByteWriter } from '../../src/base/codec.js';
import { Damage, UserError } from '../../src/base/errors.js';
import { i64, layout, u40, u64, u8 } from '../../src/base/layout.js';
import { formatSize, parseSize } from '../../src/base/size.js';

it('reads back any whole number up to 2^53', () => {
  const roundTrip = (values) => {
    expect(new ByteReader(new ByteWriter(1).varints(values).view()).varints(100)).toEqual(values);
  };
  fc.assert(fc.property(fc.array(fc.maxSafeNat()), roundTrip), { seed: 1 });
});

it.each([
  ['a number that never ends', Buffer.alloc(20, 0xff), (reader) => reader.varint()],
  ['a number past its bound', Buffer.from([9]), (reader) => reader.varint(8)],
  ['a length past the end', Buffer.from([5, 1]), (reader) => reader.sized()],
  ['a count with nothing behind it', Buffer.from([0xff, 0xff, 0x7f]), (reader) => reader.varints(Infinity)],
])('calls %s damage', (_name, bytes, read) => {
  expect(() => read(new ByteReader(bytes))).toThrow(Damage);
});

it('lays fields out in order, and keeps numbers past 32 bits', () => {
  const Record = layout({ kind: u8, address: u40, offset: u64, time: i64 });
  const buffer = Buffer.alloc(3 + Record.byteLength);
  const values = { kind: 9, address: 2 ** 40 - 1, offset: 2 ** 52 + 5, time: -(2 ** 33) - 1 };
  for (const [name, value] of Object.entries(values)) Record[name].write(buffer, 3, value);
  for (const [name, value] of Object.entries(values)) expect(Record[name].read(buffer, 3)).toBe(value);
  expect([Record.time.offset, Record.byteLength]).toEqual([14, 22]);
});

it('reads and prints sizes in powers of 1024', () => {
  expect(['4096', '4g', '4GiB', '1.5G', '2T'].map(parseSize)).toEqual([4096, 2 ** 32, 2 ** 32, 3 * 2 ** 29, 2 ** 41]);
  for (const text of ['', '-1', '4X', '1e9', '99999999T']) expect(() => parseSize(text)).toThrow(UserError);
  expect([0, 1536, 2 ** 32].map(formatSize)).toEqual(['0 B', '1.5 KiB', '4 GiB']);
});
