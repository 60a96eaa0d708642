// The image's twin in memory: as strict, and unkind on demand. Like the image it erases nothing on a reset, so a power
// cut can uncover old bytes. Blocks are never changed in place, so clones share them; a block of zeros costs nothing.
import { assert } from '../base/errors.js';
import type { Random } from '../base/random.js';
import { BLOCK_BYTES } from '../base/size.js';
import { DeviceError, type Geometry, type PostedFlush, Status, type ZoneState } from './device.js';
import { EmulatedDevice } from './emulated-device.js';
import type { ZoneAction } from './zone-rules.js';

export type Command = ZoneAction | 'write' | 'flush';

/** `cut` throws `PowerCut`; `fail` throws a `DeviceError`, and the command has no effect. */
export type Fault = 'cut' | 'fail';

/** Thrown by every command from the cut until `powerCut` brings the device back. */
export class PowerCut extends Error {}

/** One that is all alike past its first bytes is cut short, and its last byte stands for the rest. */
type Block = Buffer | undefined;

/** A zone as it was before an unflushed command, and what the command wrote over. */
interface Undo {
  readonly state: ZoneState;
  readonly dataBlocks: number;
  readonly overwritten: Block[];
}

const ZEROS = Buffer.alloc(BLOCK_BYTES);
const SECTOR_BYTES = 512;
const SHORT_BLOCK_BYTES = 9;

export class MemoryDevice extends EmulatedDevice {
  /** Sees each allowed command before it runs. An append is a `write`, and a flush has no zone. */
  onCommand: ((command: Command, zone?: number) => Fault | undefined) | undefined;
  readonly counts = { read: 0, readBlocks: 0, write: 0, flush: 0, open: 0, close: 0, finish: 0, reset: 0 };
  readonly #blocks = new Map<number, Block[]>();
  readonly #unflushed = new Map<number, Undo[]>();
  /** Each zone as it was before its last reset, for `revertZone`. */
  readonly #earlier = new Map<number, Block[]>();
  readonly #unreadable = new Set<number>();
  readonly #keepsEarlier: boolean;
  #isPowered = true;
  #posted: { isDone: boolean } | undefined;
  #postedFailure: DeviceError | undefined;

  /** `keepEarlier: false` frees a zone's memory once its reset is flushed, and so gives up stale bytes. */
  constructor(geometry: Geometry, { keepEarlier = true } = {}) {
    super(geometry);
    this.#keepsEarlier = keepEarlier;
  }

  flush(): void {
    this.#begin('flush');
    this.#checkPower();
    if (!this.#keepsEarlier) for (const zone of this.#unflushed.keys()) this.#forgetPastData(zone);
    this.#unflushed.clear();
  }

  /** It takes effect as late as it may: when it is waited for. A test says that it is done by setting `isDone`. */
  postFlush(): PostedFlush {
    this.awaitFlush();
    return (this.#posted = { isDone: false });
  }

  awaitFlush(): void {
    if (this.#postedFailure) throw this.#postedFailure;
    if (this.#posted === undefined) return;
    this.#posted.isDone = true;
    this.#posted = undefined;
    try {
      this.flush();
    } catch (error) {
      if (error instanceof DeviceError) this.#postedFailure = error;
      throw error;
    }
  }

  grow(zoneCount: number): void {
    assert(zoneCount >= this.geometry.zoneCount, 'a device does not shrink');
    this.flush();
    this.addZones({ ...this.geometry, zoneCount });
  }

  trim(): number {
    this.flush();
    let blocks = 0;
    for (const zone of this.#blocks.keys()) if (this.stateOf(zone) === 'empty') blocks += this.#forgetPastData(zone);
    return blocks * BLOCK_BYTES;
  }

  /** The device stays usable, as a drive does when its user goes away. */
  release(): void {}

  /** As when the daemon is killed: open zones close, and what was unflushed is still there, still unflushed. */
  restart(): void {
    for (let zone = 0; zone < this.geometry.zoneCount; zone++) {
      this.setZone(zone, this.restingStateOf(zone), this.dataBlocksOf(zone));
    }
    this.writtenBytes = 0;
    this.#posted = this.#postedFailure = undefined;
    this.#isPowered = true;
  }

  /**
   * Cuts the power, if a fault has not, and restores it. Each zone goes back to a point among its unflushed commands,
   * or inside a write. In some zones each unflushed block is then old, new or torn, even one that was written after an
   * undone reset.
   */
  powerCut(random: Random): void {
    // Were every cut harsh, the last of many unflushed writes would hardly ever survive whole.
    const harshness = random.pick([0, 0.1, 0.5, 1]);
    for (const [zone, undos] of this.#unflushed) {
      let kept = random.chance(harshness) ? random.below(undos.length + 1) : undos.length;
      const firstLost = undos[kept];
      if (firstLost && firstLost.overwritten.length > 1 && random.chance(0.5)) {
        undos.splice(kept++, 1, ...split(firstLost, 1 + random.below(firstLost.overwritten.length - 1)));
      }
      this.#undo(zone, undos, kept, random.chance(harshness / 2) ? random : undefined);
    }
    this.#unflushed.clear();
    this.restart();
  }

  /** A power cut that leaves nothing to chance: exactly what was flushed survives. */
  loseUnflushed(): void {
    for (const [zone, undos] of this.#unflushed) this.#undo(zone, undos, 0);
    this.#unflushed.clear();
    this.restart();
  }

  /** An independent copy, with what is unflushed but without the hook and the counts. */
  clone(): MemoryDevice {
    const copy = new MemoryDevice(this.geometry, { keepEarlier: this.#keepsEarlier });
    for (let zone = 0; zone < this.geometry.zoneCount; zone++) {
      copy.setZone(zone, this.stateOf(zone), this.dataBlocksOf(zone));
    }
    for (const [zone, blocks] of this.#blocks) copy.#blocks.set(zone, [...blocks]);
    for (const [zone, undos] of this.#unflushed) copy.#unflushed.set(zone, [...undos]);
    for (const [zone, blocks] of this.#earlier) copy.#earlier.set(zone, blocks);
    for (const address of this.#unreadable) copy.#unreadable.add(address);
    return copy;
  }

  /** Lets `change` edit a block behind the rules' back. */
  corrupt(address: number, change: (block: Buffer) => void): void {
    const blocks = this.#blocksOf(Math.floor(address / this.geometry.zoneSizeBlocks));
    const offset = address % this.geometry.zoneSizeBlocks;
    change((blocks[offset] = Buffer.from(expanded(blocks[offset]))));
  }

  /** Reads that touch the block fail, until it is written again. */
  makeUnreadable(address: number): void {
    this.#unreadable.add(address);
  }

  /** Puts back the bytes that the zone held before its last reset, under today's pointer. False if there are none. */
  revertZone(zone: number): boolean {
    const earlier = this.#earlier.get(zone);
    if (earlier) this.#blocks.set(zone, [...earlier]);
    return earlier !== undefined;
  }

  /** Wears the zone out, for good. */
  breakZone(zone: number, state: 'read-only' | 'offline'): void {
    this.#unflushed.delete(zone);
    this.setZone(zone, state, this.dataBlocksOf(zone));
  }

  protected load(zone: number, offset: number, into: Buffer, count: number): void {
    this.#checkPower();
    this.counts.read++;
    this.counts.readBlocks += count;
    const blocks = this.#blocksOf(zone);
    const address = zone * this.geometry.zoneSizeBlocks + offset;
    for (let index = 0; index < count; index++) {
      if (this.#unreadable.has(address + index)) throw new DeviceError(Status.InternalError, 'the medium failed');
      into.set(expanded(blocks[offset + index]), index * BLOCK_BYTES);
    }
  }

  protected store(zone: number, offset: number, data: Buffer): void {
    const blocks = this.#blocksOf(zone);
    const { overwritten } = this.#unflushed.get(zone)!.at(-1)!;
    for (let start = 0; start < data.length; start += BLOCK_BYTES, offset++) {
      const block = data.subarray(start, start + BLOCK_BYTES);
      overwritten.push(blocks[offset]);
      blocks[offset] = compacted(block);
      this.#unreadable.delete(zone * this.geometry.zoneSizeBlocks + offset);
    }
  }

  protected willChange(zone: number, command: ZoneAction | 'write'): void {
    this.#begin(command, zone);
    const dataBlocks = this.dataBlocksOf(zone);
    if (command === 'reset' && dataBlocks > 0 && this.#keepsEarlier) this.#earlier.set(zone, [...this.#blocksOf(zone)]);
    const undos = this.#unflushed.get(zone) ?? [];
    undos.push({ state: this.stateOf(zone), dataBlocks, overwritten: [] });
    this.#unflushed.set(zone, undos);
  }

  // The command at which power goes is in flight: it takes effect unflushed, for `powerCut` to keep, tear or lose.
  override write(address: number, data: Buffer): void {
    super.write(address, data);
    this.#checkPower();
  }

  override append(zone: number, data: Buffer): number {
    const address = super.append(zone, data);
    this.#checkPower();
    return address;
  }

  override finish(zone: number): void {
    super.finish(zone);
    this.#checkPower();
  }

  override reset(zone: number): void {
    super.reset(zone);
    this.#checkPower();
  }

  #begin(command: Command, zone?: number): void {
    this.awaitFlush();
    this.#checkPower();
    this.counts[command]++;
    const fault = this.onCommand?.(command, zone);
    if (fault === 'fail') throw new DeviceError(Status.InternalError, `the device failed to ${command}`);
    if (fault === 'cut') this.#isPowered = false;
  }

  #checkPower(): void {
    if (!this.#isPowered) throw new PowerCut('the power is off');
  }

  /** Keeps the first `kept` commands. With `tearing`, the bytes of all of them are left to chance. */
  #undo(zone: number, undos: Undo[], kept: number, tearing?: Random): void {
    const blocks = this.#blocksOf(zone);
    const survivor = undos[kept];
    if (survivor) this.setZone(zone, survivor.state, survivor.dataBlocks);
    for (let index = undos.length - 1; index >= (tearing ? 0 : kept); index--) {
      const { dataBlocks, overwritten } = undos[index]!;
      overwritten.forEach((old, position) => {
        const offset = dataBlocks + position;
        // What is lost stays past the pointer, where a later cut may uncover it.
        if (offset >= this.dataBlocksOf(zone)) return;
        blocks[offset] = tearing ? oldNewOrTorn(old, blocks[offset], tearing) : old;
      });
    }
  }

  #blocksOf(zone: number): Block[] {
    let blocks = this.#blocks.get(zone);
    if (blocks === undefined) this.#blocks.set(zone, (blocks = []));
    return blocks;
  }

  #forgetPastData(zone: number): number {
    return this.#blocksOf(zone).splice(this.dataBlocksOf(zone)).length;
  }
}

/** One write as two, of which the first has so many blocks. */
function split({ state, dataBlocks, overwritten }: Undo, blocks: number): Undo[] {
  return [
    { state, dataBlocks, overwritten: overwritten.slice(0, blocks) },
    { state: 'closed', dataBlocks: dataBlocks + blocks, overwritten: overwritten.slice(blocks) },
  ];
}

function compacted(block: Buffer): Block {
  if (block.equals(ZEROS)) return undefined;
  const isAlike = block.compare(block, SHORT_BLOCK_BYTES - 1, BLOCK_BYTES - 1, SHORT_BLOCK_BYTES) === 0;
  return Buffer.from(isAlike ? block.subarray(0, SHORT_BLOCK_BYTES) : block);
}

function expanded(block: Block = ZEROS): Buffer {
  if (block.length === BLOCK_BYTES) return block;
  const whole = Buffer.allocUnsafe(BLOCK_BYTES).fill(block.at(-1)!);
  whole.set(block);
  return whole;
}

function oldNewOrTorn(old: Block, fresh: Block, random: Random): Block {
  if (random.chance(0.6)) return fresh;
  if (random.chance(0.5)) return old;
  const torn = Buffer.from(expanded(fresh));
  for (let start = 0; start < BLOCK_BYTES; start += SECTOR_BYTES) {
    if (random.chance(0.5)) expanded(old).copy(torn, start, start, start + SECTOR_BYTES);
  }
  return torn;
}
