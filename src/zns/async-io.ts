// Linux's own asynchronous I/O. It needs no thread and no turn of the event loop, and can be waited for at any moment.
import { layout, i64, raw, u16, u32, u64 } from '../base/layout.js';
import { libc } from '../base/libc.js';
import { declare } from './system-calls.js';

/** io_setup, io_destroy, io_submit and io_getevents, which libc does not wrap. */
const GENERIC_CALLS = { setup: 0, destroy: 1, submit: 2, getEvents: 4 };
const CALLS = {
  x64: { setup: 206, destroy: 207, submit: 209, getEvents: 208 },
  arm64: GENERIC_CALLS,
  riscv64: GENERIC_CALLS,
}[process.arch as string];

export const Command = layout({
  tag: u64,
  unused: raw(8),
  opcode: u16,
  priority: u16,
  descriptor: u32,
  address: raw(8),
  bytes: u64,
  position: u64,
  reserved: raw(8),
  flags: u32,
  signal: u32,
});
const Completion = layout({ tag: u64, command: raw(8), result: i64, more: i64 });

const syscall = declare('long syscall(long, uint64_t, long, void *, void *, void *)');
const setUp = declare('long syscall(long, long, void *)');
const getEvents = declare('long syscall(long, uint64_t, long, long, void *, void *)');

export class AsyncIo {
  /** The caller fills them in. Each is known by its place here. */
  readonly commands: Buffer[];
  readonly #context: bigint;
  readonly #addresses: BigUint64Array;
  readonly #submitted: BigUint64Array;
  readonly #completions: Buffer;

  /** For so many commands at once. Undefined where the kernel does not offer it. */
  static create(depth: number): AsyncIo | undefined {
    const context = new BigUint64Array(1);
    if (CALLS === undefined || setUp(CALLS.setup, depth, context) !== 0) return undefined;
    return new AsyncIo(context[0]!, depth);
  }

  private constructor(context: bigint, depth: number) {
    const memory = new ArrayBuffer(depth * Command.byteLength);
    this.#context = context;
    this.commands = Array.from({ length: depth }, (_, place) => {
      const command = Buffer.from(memory, place * Command.byteLength, Command.byteLength);
      Command.tag.write(command, 0, place);
      return command;
    });
    this.#addresses = BigUint64Array.from(this.commands, (command) => libc().koffi.address(command));
    this.#submitted = new BigUint64Array(depth);
    this.#completions = Buffer.alloc(depth * Completion.byteLength);
  }

  /** Returns how many of them the kernel took, from the first on. */
  submit(places: readonly number[]): number {
    places.forEach((place, at) => (this.#submitted[at] = this.#addresses[place]!));
    return Math.max(0, syscall(CALLS!.submit, this.#context, places.length, this.#submitted, null, null));
  }

  /** Waits for at least so many commands to end, unless a signal comes. A result below 0 is an errno. */
  collect(least: number, onDone: (place: number, result: number) => void): void {
    const completions = this.#completions;
    const count = getEvents(CALLS!.getEvents, this.#context, least, this.commands.length, completions, null);
    for (let at = 0; at < count * Completion.byteLength; at += Completion.byteLength) {
      onDone(Completion.tag.read(completions, at), Completion.result.read(completions, at));
    }
  }

  /** Waits for what is still out. */
  close(): void {
    syscall(CALLS!.destroy, this.#context, 0, null, null, null);
  }
}
