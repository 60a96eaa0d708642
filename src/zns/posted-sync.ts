// An fdatasync that the kernel carries out while its caller goes on, through Linux's own asynchronous I/O.
// It needs no thread and no turn of the event loop, and can still be waited for at any moment.
import { closeSync, readSync } from 'node:fs';
import { layout, i64, raw, u16, u32 } from '../base/layout.js';
import { libc } from '../base/libc.js';
import { declare, errorOf } from './system-calls.js';

/** io_setup, io_destroy, io_submit and io_getevents, which libc does not wrap. */
const GENERIC_CALLS = { setup: 0, destroy: 1, submit: 2, getEvents: 4 };
const CALLS = {
  x64: { setup: 206, destroy: 207, submit: 209, getEvents: 208 },
  arm64: GENERIC_CALLS,
  riscv64: GENERIC_CALLS,
}[process.arch as string];

const Command = layout({
  unused: raw(16),
  opcode: u16,
  priority: u16,
  descriptor: u32,
  transfer: raw(32),
  flags: u32,
  signal: u32,
});
const Completion = layout({ unused: raw(16), result: i64, more: i64 });
const FDSYNC = 3;
const HAS_SIGNAL = 1;
const POLLIN = 1;
const O_CLOEXEC = 0o2000000;

const syscall = declare('long syscall(long, uint64_t, long, void *, void *, void *)');
const setUp = declare('long syscall(long, long, void *)');
const getEvents = declare('long syscall(long, uint64_t, long, long, void *, void *)');
const eventfd = declare('int eventfd(unsigned int, int)');
const poll = declare('int poll(void *, unsigned long, int)');

export class PostedSync {
  /** A descriptor that is readable from the end of a sync until `wait` is called. */
  readonly signal: number;
  readonly #context: bigint;
  readonly #watched: Int32Array;
  readonly #command = Buffer.from(new ArrayBuffer(Command.byteLength));
  readonly #commands = BigUint64Array.of(libc().koffi.address(this.#command));
  readonly #completion = Buffer.alloc(Completion.byteLength);

  /** Undefined where the kernel does not offer it. */
  static create(): PostedSync | undefined {
    const context = new BigUint64Array(1);
    if (CALLS === undefined || setUp(CALLS.setup, 1, context) !== 0) return undefined;
    const signal = eventfd(0, O_CLOEXEC);
    if (signal >= 0) return new PostedSync(context[0]!, signal);
    syscall(CALLS.destroy, context[0], 0, null, null, null);
    return undefined;
  }

  private constructor(context: bigint, signal: number) {
    this.signal = signal;
    this.#context = context;
    this.#watched = Int32Array.of(signal, POLLIN);
    Command.opcode.write(this.#command, 0, FDSYNC);
    Command.flags.write(this.#command, 0, HAS_SIGNAL);
    Command.signal.write(this.#command, 0, signal);
  }

  /** False if the kernel did not take it. Otherwise `wait` must be called before the next. */
  post(descriptor: number): boolean {
    Command.descriptor.write(this.#command, 0, descriptor);
    return syscall(CALLS!.submit, this.#context, 1, this.#commands, null, null) === 1;
  }

  get isDone(): boolean {
    return poll(this.#watched, 1, 0) > 0;
  }

  /** Throws what fdatasync would have. */
  wait(): void {
    while (poll(this.#watched, 1, -1) <= 0);
    readSync(this.signal, this.#completion, 0, 8, null);
    if (getEvents(CALLS!.getEvents, this.#context, 0, 1, this.#completion, null) !== 1) {
      throw new Error('the kernel did not say how the sync went');
    }
    const result = Completion.result.read(this.#completion);
    if (result < 0) throw errorOf(-result);
  }

  close(): void {
    syscall(CALLS!.destroy, this.#context, 0, null, null, null);
    closeSync(this.signal);
  }
}
