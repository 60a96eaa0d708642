// Undoes what was done to a trace in saving it: compression and UTF-16.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, UserError } from '../../base/errors.js';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Enough to hold the mark of a tar file. */
const HEAD_BYTES = 262;
const MAX_LAYERS = 3;
/** By the program that unpacks it: how the data begins, in hex. */
const COMPRESSIONS = {
  gzip: /^1f8b/,
  zstd: /^(28b52ffd|5.2a4d18)/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683[1-9](314159|177245)/,
  lz4: /^04224d18/,
};
/** These hold many files, and only the user knows which are traces, and in what order. */
const ARCHIVES = [
  [/^.{514}7573746172/, 'a tar archive; pipe its traces in: tar -xOf ARCHIVE [MEMBER]... | varve replay -'],
  [/^504b0304/, 'a zip archive or a workbook; save a workbook as CSV, or run: unzip -p ARCHIVE | varve replay -'],
  [/^377abcaf271c/, 'a 7z archive; pipe its traces in: 7z x -so ARCHIVE | varve replay -'],
  [/^(0.746165|6561740.)/, "blktrace's binary output; run: blkparse -i FILE | varve replay -"],
] as const;

/** The trace as UTF-8, or whatever other superset of ASCII it came in. */
export async function* textOf(source: Chunks): AsyncGenerator<Buffer> {
  let [head, chunks] = await peek(source);
  for (let layer = 0; layer < MAX_LAYERS; layer++) {
    const [program] = Object.entries(COMPRESSIONS).find(([, mark]) => mark.test(head.toString('hex'))) ?? [];
    if (program === undefined) break;
    [head, chunks] = await peek(program === 'gzip' ? gunzip(chunks) : unpack(program, chunks));
  }
  const archive = ARCHIVES.find(([mark]) => mark.test(head.toString('hex')));
  const encoding = utf16Of(head);
  const decoder = encoding === undefined ? undefined : new TextDecoder(encoding);
  for await (const chunk of chunks) {
    // Leaving the loop closes the source, and so ends a program that is unpacking it.
    if (archive !== undefined) throw new UserError(`this is ${archive[1]}`);
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
  }
  if (decoder) yield Buffer.from(decoder.decode());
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
    try {
      yield start;
      yield* rest;
    } finally {
      await rest.return();
    }
  }
  return [start.subarray(0, HEAD_BYTES), all()];
}

async function* gunzip(chunks: Chunks): AsyncGenerator<Buffer> {
  try {
    // An error reaches the reader through the last stream.
    yield* pipeline(chunks, createGunzip({ chunkSize: 2 ** 18 }), () => {});
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    throw damaged('gzip', messageOf(error));
  }
}

/** Node has no decoder for these, and whoever has such a file has its program. */
async function* unpack(program: string, chunks: Chunks): AsyncGenerator<Buffer> {
  // Traces are often packed with zstd's long window, which it reads only when told to.
  const child = spawn(program, program === 'zstd' ? ['-dc', '--long=31'] : ['-dc']);
  try {
    await once(child, 'spawn');
  } catch (error) {
    throw new UserError(`this is ${program} data, and ${program} cannot be run (${messageOf(error)}); install it`);
  }
  const closed = once(child, 'close');
  let complaint = '';
  child.stderr.on('data', (text) => (complaint ||= String(text).trim().split('\n')[0]!));
  let readError: Error | undefined;
  pipeline(chunks, child.stdin, (error) => (readError = error instanceof UserError ? error : undefined));
  try {
    yield* child.stdout;
    const [status] = await closed;
    if (readError !== undefined) throw readError;
    if (status !== 0) throw damaged(program, complaint);
  } finally {
    child.kill();
  }
}

function damaged(program: string, cause: string): UserError {
  return new UserError(`the ${program} data is damaged or cut short (${cause}); get a whole copy`);
}
