// An fdatasync that the kernel carries out while its caller goes on.
import { closeSync, readSync } from 'node:fs';
import { AsyncIo, Command } from './async-io.js';
import { declare, errorOf } from './system-calls.js';

const FDSYNC = 3;
const HAS_SIGNAL = 1;
const POLLIN = 1;
const O_CLOEXEC = 0o2000000;

const eventfd = declare('int eventfd(unsigned int, int)');
const poll = declare('int poll(void *, unsigned long, int)');

export class PostedSync {
  /** A descriptor that is readable from the end of a sync until `wait` is called. */
  readonly signal: number;
  readonly #io: AsyncIo;
  readonly #command: Buffer;
  readonly #watched: Int32Array;
  readonly #count = Buffer.alloc(8);

  /** Undefined where the kernel does not offer it. */
  static create(): PostedSync | undefined {
    const io = AsyncIo.create(1);
    if (io === undefined) return undefined;
    const signal = eventfd(0, O_CLOEXEC);
    return signal >= 0 ? new PostedSync(io, signal) : void io.close();
  }

  private constructor(io: AsyncIo, signal: number) {
    this.signal = signal;
    this.#io = io;
    this.#command = io.commands[0]!;
    this.#watched = Int32Array.of(signal, POLLIN);
    Command.opcode.write(this.#command, 0, FDSYNC);
    Command.flags.write(this.#command, 0, HAS_SIGNAL);
    Command.signal.write(this.#command, 0, signal);
  }

  /** False if the kernel did not take it. Otherwise `wait` must be called before the next. */
  post(descriptor: number): boolean {
    Command.descriptor.write(this.#command, 0, descriptor);
    return this.#io.submit([0]) === 1;
  }

  get isDone(): boolean {
    return poll(this.#watched, 1, 0) > 0;
  }

  /** Throws what fdatasync would have. */
  wait(): void {
    while (poll(this.#watched, 1, -1) <= 0);
    readSync(this.signal, this.#count, 0, this.#count.length, null);
    let result: number | undefined;
    this.#io.collect(0, (_place, found) => (result = found));
    if (result === undefined) throw new Error('the kernel did not say how the sync went');
    if (result < 0) throw errorOf(-result);
  }

  close(): void {
    this.#io.close();
    closeSync(this.signal);
  }
}
