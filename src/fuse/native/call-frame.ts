// fuse-native keeps each call's C arguments in a buffer that it also hands to JavaScript. Some of them it passes on
// wrongly or not at all, so they are read from there. The layout is that of 2.2.6 on 64-bit Linux, hence the exact
// version in package.json.
import { i64, layout, raw, u64 } from '../../base/layout.js';
import { libc } from '../../base/libc.js';

const pointer = raw(8);
const Frame = layout({
  header: raw(24),
  path: pointer,
  destination: pointer,
  linkTarget: pointer,
  info: pointer,
  buffer: pointer,
  others: raw(40),
  atimeMs: i64,
  mtimeMs: i64,
  result: raw(8),
  xattrName: pointer,
  xattrBuffers: raw(16),
  xattrRoom: u64,
  more: raw(24),
  filler: pointer,
});

/** What the binding puts for bytes that are not UTF-8. */
const REPLACEMENT = '\uFFFD';

export class CallFrame {
  bytes: Buffer = Buffer.alloc(0);
  readonly #strlen = libc().library.func('size_t strlen(void *)');
  readonly #memcpy = libc().library.func('void *memcpy(void *, void *, size_t)');
  readonly #filler = libc().koffi.proto('int', ['void *', 'void *', 'void *', 'long']);

  /** The true bytes of a string argument. */
  text(given: string, field: 'path' | 'destination' | 'xattrName' = 'path'): Buffer {
    if (!given.includes(REPLACEMENT)) return Buffer.from(given);
    const address = this.#address(field);
    const text = Buffer.alloc(this.#strlen(address) as number);
    this.#memcpy(text, address, text.length);
    return text;
  }

  get atimeMs(): number {
    return Frame.atimeMs.read(this.bytes);
  }

  get mtimeMs(): number {
    return Frame.mtimeMs.read(this.bytes);
  }

  /** How long an attribute's value or a list of names may be. 0 asks for the length. */
  get xattrRoom(): number {
    return Frame.xattrRoom.read(this.bytes);
  }

  /** Adds a name to the listing that this call makes. `stat` is a C `struct stat`. */
  list(name: Buffer, stat: Buffer): void {
    const terminated = Buffer.concat([name], name.length + 1);
    libc().koffi.call(this.#address('filler'), this.#filler, this.#address('buffer'), terminated, stat, 0);
  }

  #address(field: 'path' | 'destination' | 'xattrName' | 'buffer' | 'filler'): bigint {
    return Frame[field].read(this.bytes).readBigUInt64LE();
  }
}
