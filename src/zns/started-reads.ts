// Small reads that are sent to the disk before they are asked for, so that many are in flight at once. They are direct,
// and come back into a few slots that are used again and again. Whatever goes wrong here, the plain read takes over.
import { libc } from '../base/libc.js';
import { BLOCK_BYTES } from '../base/size.js';
import { AsyncIo, Command } from './async-io.js';
import { alignedBuffer } from './system-calls.js';

const SLOTS = 128;
const SLOT_BYTES = 5 * BLOCK_BYTES;

interface Slot {
  readonly memory: Buffer;
  position: number;
  bytes: number;
  /** What the kernel said, or 0 if it was never asked. Undefined while the slot is busy. */
  result: number | undefined;
}

export class StartedReads {
  readonly #io: AsyncIo;
  readonly #slots: Slot[];
  /** By position. */
  readonly #started = new Map<number, Slot>();
  #unsent: number[] = [];
  #inFlight = 0;
  #nextPlace = 0;

  /** The descriptor is open for direct I/O. Undefined where the kernel does not offer this. */
  static create(descriptor: number): StartedReads | undefined {
    const io = AsyncIo.create(SLOTS);
    return io && new StartedReads(io, descriptor);
  }

  private constructor(io: AsyncIo, descriptor: number) {
    const memory = alignedBuffer(SLOTS * SLOT_BYTES, BLOCK_BYTES);
    this.#io = io;
    this.#slots = io.commands.map((command, place) => {
      const slot = memory.subarray(place * SLOT_BYTES, (place + 1) * SLOT_BYTES);
      command.writeBigUInt64LE(libc().koffi.address(slot), Command.address.offset);
      Command.descriptor.write(command, 0, descriptor);
      return { memory: slot, position: -1, bytes: 0, result: 0 };
    });
  }

  /** False if it cannot. The bytes must not change before `forget` is called. */
  start(position: number, bytes: number): boolean {
    const place = this.#nextPlace;
    const slot = this.#slots[place]!;
    if (slot.result === undefined) this.#io.collect(0, this.#done);
    if (bytes > SLOT_BYTES || slot.result === undefined) return false;
    this.#nextPlace = (place + 1) % SLOTS;
    if (this.#started.get(slot.position) === slot) this.#started.delete(slot.position);
    this.#started.set(position, Object.assign(slot, { position, bytes, result: undefined }));
    Command.position.write(this.#io.commands[place]!, 0, position);
    Command.bytes.write(this.#io.commands[place]!, 0, bytes);
    // Telling the disk costs as much for one as for many, so some gather while it has enough to do.
    if (this.#unsent.push(place) >= this.#inFlight) this.#send();
    return true;
  }

  /** Fills the first `bytes` of `into`, if just that read was started and went well. */
  take(position: number, into: Buffer, bytes: number): boolean {
    const slot = this.#started.get(position);
    if (slot?.bytes !== bytes) return false;
    this.#started.delete(position);
    if (slot.result === undefined) this.#send();
    while (slot.result === undefined) this.#io.collect(1, this.#done);
    return slot.result === bytes && slot.memory.copy(into, 0, 0, bytes) === bytes;
  }

  forget(): void {
    this.#started.clear();
  }

  close(): void {
    this.#io.close();
  }

  #send(): void {
    if (this.#unsent.length === 0) return;
    const taken = this.#io.submit(this.#unsent);
    for (const place of this.#unsent.slice(taken)) this.#slots[place]!.result = 0;
    this.#inFlight += taken;
    this.#unsent = [];
  }

  readonly #done = (place: number, result: number): void => {
    this.#slots[place]!.result = result;
    this.#inFlight--;
  };
}
