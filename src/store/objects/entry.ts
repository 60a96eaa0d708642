// What the map knows of one block.
import { BLOCK_BYTES } from '../../base/size.js';

/** Only a stored block takes room on the device. A shared one is a reference. The numbers are part of the format. */
export const State = { Preallocated: 0, Lost: 1, Zeros: 2, Stored: 3, Shared: 5 } as const;
export type State = (typeof State)[keyof typeof State];

/** Entries are filled in place and used again, since there is one for every block that is read or written. */
export class Entry {
  state: State = State.Preallocated;
  /** The clock at the block's last user write. Copying it does not change that. */
  writtenAt = 0;
  /** The rest is for a stored block. Its piece is `bytes` long, and `address` counts bytes too. */
  address = 0;
  bytes = 0;
  isCompressed = false;
  /** Of the whole block as it reads, so it also vouches for the expansion. */
  checksum = 0;
  hint = 0;
  /** For a reference: where the block lay when it was first cloned, and which of that chunk's layers has it. */
  originObject = 0;
  originBlock = 0;
  originSerial = 0;

  get isWhole(): boolean {
    return this.bytes === BLOCK_BYTES;
  }

  /** Far faster than `Object.assign`. */
  copy(other: Entry): this {
    this.state = other.state;
    this.writtenAt = other.writtenAt;
    this.address = other.address;
    this.bytes = other.bytes;
    this.isCompressed = other.isCompressed;
    this.checksum = other.checksum;
    this.hint = other.hint;
    this.originObject = other.originObject;
    this.originBlock = other.originBlock;
    this.originSerial = other.originSerial;
    return this;
  }

  setUnstored(state: State, writtenAt: number): this {
    this.state = state;
    this.writtenAt = writtenAt;
    this.address = this.bytes = this.checksum = this.hint = 0;
    this.isCompressed = false;
    return this;
  }

  setShared(object: number, block: number, serial: number, writtenAt: number): this {
    this.originObject = object;
    this.originBlock = block;
    this.originSerial = serial;
    return this.setUnstored(State.Shared, writtenAt);
  }
}

export function newEntries(count: number): Entry[] {
  return Array.from({ length: count }, () => new Entry());
}
