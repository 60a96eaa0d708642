// Blocks to compress or expand, in memory that two threads share. Each job has a ticket, which counts up for ever and
// picks its place in a ring. Either thread may take the next job, and each has its own room for results.
import { libc } from './libc.js';
import { BLOCK_BYTES } from './size.js';
import type { Codec } from './zstd.js';

export const RING_JOBS = 256;
/** Who does a job. */
export const Side = { Engine: 0, Helper: 1 } as const;
export type Side = (typeof Side)[keyof typeof Side];

/** The words: two tickets, each in a cache line of its own, then a record for each place. */
const NEXT = 0;
const END = 16;
const RECORDS = 32;
const Field = { InputBytes: 0, Expands: 1, DoneTicket: 2, OutputBytes: 4 };
const RECORD_WORDS = 6;
const WORDS = RECORDS + RING_JOBS * RECORD_WORDS;
const FAILED = -1;

export class ZstdRing {
  readonly memory: SharedArrayBuffer;
  readonly #codec: Codec;
  readonly #words: Int32Array;
  /** The inputs, then each side's outputs. */
  readonly #blocks: Buffer[];
  readonly #input = Buffer.alloc(BLOCK_BYTES);

  constructor(codec: Codec, memory = new SharedArrayBuffer(3 * RING_JOBS * BLOCK_BYTES + 4 * WORDS)) {
    this.memory = memory;
    this.#codec = codec;
    // V8 copies what it knows to be shared a byte at a time, so the blocks are seen through a plain buffer.
    const { koffi } = libc();
    const plain = koffi.view(koffi.address(Buffer.from(memory)), memory.byteLength) as ArrayBuffer;
    this.#blocks = Array.from({ length: 3 * RING_JOBS }, (_, at) => Buffer.from(plain, at * BLOCK_BYTES, BLOCK_BYTES));
    this.#words = new Int32Array(memory, 3 * RING_JOBS * BLOCK_BYTES, WORDS);
  }

  /** For the engine's side. In a full ring it takes the oldest job's place. */
  post(expands: boolean, bytes: Buffer): number {
    const words = this.#words;
    const ticket = words[END]!;
    Atomics.compareExchange(words, NEXT, (ticket - RING_JOBS) | 0, (ticket - RING_JOBS + 1) | 0);
    this.#blocks[placeOf(ticket)]!.set(bytes);
    words[recordOf(ticket) + Field.InputBytes] = bytes.length;
    words[recordOf(ticket) + Field.Expands] = Number(expands);
    // Tickets come round, and a side that has done nothing here since must not seem to be done.
    words[recordOf(ticket) + Field.DoneTicket + Side.Engine] = ticket;
    Atomics.store(words, recordOf(ticket) + Field.DoneTicket + Side.Helper, ticket);
    Atomics.store(words, END, (ticket + 1) | 0);
    if (Atomics.load(words, NEXT) === ticket) Atomics.notify(words, END);
    return ticket;
  }

  /** Whether the ticket is still in the ring, and is for just this. */
  isFor(ticket: number, expands: boolean, bytes: Buffer): boolean {
    const age = (this.#words[END]! - ticket) | 0;
    if (age < 1 || age > RING_JOBS || this.#words[recordOf(ticket) + Field.Expands] !== Number(expands)) return false;
    return bytes.compare(this.#blocks[placeOf(ticket)]!, 0, this.#words[recordOf(ticket) + Field.InputBytes]) === 0;
  }

  /** Does the oldest job that nobody has taken. False if there is none. */
  work(side: Side): boolean {
    const words = this.#words;
    let ticket;
    do if ((ticket = Atomics.load(words, NEXT)) === Atomics.load(words, END)) return false;
    while (Atomics.compareExchange(words, NEXT, ticket, (ticket + 1) | 0) !== ticket);

    const record = recordOf(ticket);
    // A helper that is late may find the place reused, and libzstd must not see its input change.
    this.#input.set(this.#blocks[placeOf(ticket)]!);
    const input = this.#input.subarray(0, words[record + Field.InputBytes]);
    const output = this.#outputOf(side, ticket);
    let bytes;
    if (words[record + Field.Expands]) bytes = this.#codec.expand(input, output) ? BLOCK_BYTES : FAILED;
    else bytes = this.#codec.compress?.(input, BLOCK_BYTES)?.copy(output) ?? FAILED;
    words[record + Field.OutputBytes + side] = bytes;
    Atomics.store(words, record + Field.DoneTicket + side, ~ticket);
    return true;
  }

  /** For the helper: blocks until there may be a job. */
  sleep(): void {
    Atomics.wait(this.#words, END, Atomics.load(this.#words, NEXT));
  }

  /** Undefined while the job is not done, and null if it came to nothing. */
  resultOf(ticket: number): Buffer | null | undefined {
    const record = recordOf(ticket);
    for (let side = 0; side < 2; side++) {
      if (Atomics.load(this.#words, record + Field.DoneTicket + side) !== ~ticket) continue;
      const bytes = this.#words[record + Field.OutputBytes + side]!;
      const output = this.#outputOf(side, ticket);
      return bytes === FAILED ? null : bytes === BLOCK_BYTES ? output : output.subarray(0, bytes);
    }
    return undefined;
  }

  #outputOf(side: number, ticket: number): Buffer {
    return this.#blocks[(1 + side) * RING_JOBS + placeOf(ticket)]!;
  }
}

function placeOf(ticket: number): number {
  return ticket & (RING_JOBS - 1);
}

function recordOf(ticket: number): number {
  return RECORDS + placeOf(ticket) * RECORD_WORDS;
}
