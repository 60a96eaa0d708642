// Undoes what was done to a trace in saving it: gzip and UTF-16.
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, UserError } from '../../base/errors.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

const HEAD_BYTES = 6;
const OTHER_PACKINGS = { xz: 'fd377a585a00', zstd: '28b52ffd', bzip2: '425a68', zip: '504b0304' };

/** The trace as UTF-8, or whatever other superset of ASCII it came in. */
export async function* textOf(source: Chunks): AsyncGenerator<Buffer> {
  let [head, chunks] = await peek(source);
  if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks));
  for (const [name, magic] of Object.entries(OTHER_PACKINGS)) {
    if (head.toString('hex').startsWith(magic)) throw new UserError(`this is a ${name} file; unpack it first`);
  }
  const encoding = utf16Of(head);
  if (encoding === undefined) return yield* chunks;
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** Without a byte-order mark, the zero half of the first character tells. */
function utf16Of([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : undefined;
}

async function peek(source: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const rest = (async function* () {
    yield* source;
  })();
  let start = Buffer.alloc(0);
  while (start.length < HEAD_BYTES) {
    const next = await rest.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* all() {
    yield start;
    yield* rest;
  }
  return [start.subarray(0, HEAD_BYTES), all()];
}

async function* gunzip(chunks: Chunks): AsyncGenerator<Buffer> {
  try {
    // An error reaches the reader through the last stream.
    yield* pipeline(chunks, createGunzip({ chunkSize: 2 ** 18 }), () => {});
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    throw new UserError(`the gzip data is damaged or cut short (${messageOf(error)}); get a whole copy`);
  }
}
