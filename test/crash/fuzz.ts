// Spoils what a volume stores and then makes the checksums fit, so that the parsers behind them are reached.
// Whatever comes of it, a reader answers or refuses: it never crashes, and never reads or writes without end.
import { checksum } from '../../src/base/checksum.js';
import { Damage, Refusal, UserError } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { AllocateFlag, ROOT } from '../../src/fs/filesystem.js';
import { AnchorRecord } from '../../src/log/anchor.js';
import { Frame } from '../../src/log/frame.js';
import { isClass } from '../../src/log/segment.js';
import { stamp } from '../../src/log/stamp.js';
import { pickPolicies } from '../fs/settings.js';
import { OWNER, Volume } from '../fs/volume.js';
import { readBlock, type Specimen } from './damage.js';

const MAX_COMMANDS = 50_000;

function mutate(bytes: Buffer, random: Random): Buffer {
  for (let count = random.pick([1, 1, 2, 6]); count > 0 && bytes.length > 0; count--) {
    const at = random.below(random.chance(0.3) ? Math.min(32, bytes.length) : bytes.length);
    if (random.chance(0.15)) bytes.fill(random.pick([0, 0xff]), at, Math.min(bytes.length, at + 1 + random.below(8)));
    else bytes[at] = random.pick([0, 1, 0x7f, 0xff, bytes[at]! + 1, bytes[at]! - 1, random.below(256)]);
  }
  return bytes;
}

function volumeIdOf(volume: Volume): Buffer {
  return volume.mount({ readOnly: true }).store.engine.header.volumeId;
}

/** Lets `spoil` change an open volume's state, and stores that. */
function whileMounted(volume: Volume, spoil: (store: Volume['store']) => void) {
  const { store } = volume.mount();
  store.operate('keep', () => spoil(store));
  store.close();
}

export const SPOILERS = {
  anchor(volume: Volume, { blocks }: Specimen, random: Random) {
    const volumeId = volumeIdOf(volume);
    const record = readBlock(volume.device, blocks.anchor.at(-1)!);
    mutate(record.subarray(AnchorRecord.zoneCount.offset, AnchorRecord.byteLength), random);
    for (const address of blocks.anchor.filter((one) => !blocks.anchor.includes(one + 1))) {
      volume.device.corrupt(address, (block) => stamp(block.fill(record), volumeId, address));
    }
  },

  journal(volume: Volume, { blocks }: Specimen, random: Random) {
    const volumeId = volumeIdOf(volume);
    const seed = random.below(2 ** 31);
    const sequenceOf = (address: number) => Frame.sequence.read(readBlock(volume.device, address));
    const newestFirst = blocks.journal.toSorted((one, other) => sequenceOf(other) - sequenceOf(one));
    const chosen = readBlock(volume.device, random.pick(newestFirst.slice(0, 6)));
    const isHeader = random.chance(0.2);
    for (const address of blocks.journal) {
      volume.device.corrupt(address, (block) => {
        if ((['sequence', 'index'] as const).some((name) => Frame[name].read(block) !== Frame[name].read(chosen)))
          return;
        const payload = block.subarray(Frame.byteLength, Frame.byteLength + Frame.payloadBytes.read(block));
        mutate(isHeader ? block.subarray(Frame.copies.offset, Frame.byteLength) : payload, new Random(seed));
        stamp(block, volumeId, address);
      });
    }
  },

  summary(volume: Volume, _: Specimen, random: Random) {
    const { log } = volume.mount({ readOnly: true }).store.engine;
    for (const segment of log.zones.segments.filter(({ stream, open }) => isClass(stream) && !open)) {
      const address = log.zones.startOf(segment) + segment.writtenBlocks - 1;
      volume.device.corrupt(address, (block) => {
        mutate(block.subarray(4, 100), random);
        stamp(block, log.volumeId, address, segment.generation);
      });
    }
  },

  node(volume: Volume, _: Specimen, random: Random) {
    whileMounted(volume, ({ engine }) => {
      const { medium, records, table } = engine.index.parts;
      const level = random.pick([0, 0, 1]);
      const nodes = [...table.groups()].filter((group) => group.level === level).flatMap((group) => group.nodes);
      const { group, origin, sectors } = random.pick(nodes) ?? table.node(engine.index.tree.root);
      const sector = random.chance(0.5) ? random.pick(sectors) : undefined;
      const piece = sector ?? (origin.kind === 'image' ? origin : undefined);
      if (piece === undefined) return;
      for (const stream of engine.log.streams) stream.drain();
      const pages = sector ? [sector.page] : group.pages;
      const start = piece.offset;
      const bytes = Buffer.concat(pages.map((page) => readBlock(volume.device, page)));
      Object.assign(piece, { checksum: checksum(mutate(bytes.subarray(start, start + piece.bytes), random)) });
      pages.forEach((page, index) => volume.device.corrupt(page, (into) => bytes.copy(into, 0, index * 4096)));
      // The table takes the new checksum, and the group keeps its pages and its records.
      const buffered = group.nodes.map(({ id }) => [id, Buffer.from(records.of(id))] as const);
      const { release } = medium;
      medium.release = () => {};
      table.setGroup(group);
      medium.release = release;
      for (const [id, log] of buffered) if (log.length > 0) records.add(id, log, log.length);
    });
  },

  cell(volume: Volume, _: Specimen, random: Random) {
    whileMounted(volume, ({ engine: { index } }) => {
      const cells: [number, number, Buffer][] = [];
      index.tree.scan(0, 0, 2 ** 48, (high, low, frame, offset, length) => {
        return cells.push([high, low, Buffer.from(frame.subarray(offset, offset + length))]) > 0;
      });
      for (let count = random.pick([1, 3, 8]); count > 0; count--) {
        const [high, low, value] = random.pick(cells);
        const alike = random.pick(cells.filter(([other]) => other % 256 === high % 256));
        random.pick([
          () => index.tree.put(high, low, mutate(value, random)),
          () => index.tree.put(high, low, mutate(value, random)),
          () => index.tree.put(high, low, value.subarray(0, random.below(value.length))),
          () => index.tree.put(high, low, alike[2]),
          () => index.tree.put(alike[0], low, value),
          () => index.tree.put(random.below(high + 512), random.pick([0, 1, low, 2 ** 48 - 1]), value),
          () => index.tree.delete(high, low),
        ])();
      }
    });
  },
};

function attempt<Result>(call: () => Result): Result | undefined {
  try {
    return call();
  } catch (error) {
    if (error instanceof Refusal || error instanceof Damage || error instanceof UserError) return undefined;
    throw error;
  }
}

/** Makes a change to each file that it can reach, and collects. */
export function exercise(volume: Volume, random: Random) {
  const { fs } = volume;
  const bytes = random.bytes(3 * 4096);
  const directories = new Set([ROOT]);
  for (const directory of directories) {
    for (const { name, inode } of attempt(() => fs.readdir(directory, 2, 500)) ?? []) {
      if (attempt(() => fs.lookup(directory, name))?.isDirectory) directories.add(inode);
      attempt(() => fs.listxattr(inode));
      attempt(() => fs.readlink(inode));
      attempt(() => fs.read(inode, fs.seek(inode, 0, 'data'), bytes));
      const other = random.pick([...directories]);
      attempt(
        random.pick([
          () => fs.write(inode, random.below(40_000), bytes),
          () => fs.setattr(inode, { size: random.below(9000), mode: 0o600 }),
          () => fs.fallocate(inode, 100, 2 ** 40, AllocateFlag.PunchHole | AllocateFlag.KeepSize),
          () => fs.mkdir(inode, name, 0o755, OWNER),
          () => fs.rename(directory, name, other, name),
          () => fs.unlink(directory, name),
          () => fs.rmdir(directory, name),
        ]),
      );
    }
  }
  attempt(() => {
    for (const step = volume.store.collect(); !step().done;);
  });
  volume.idle();
  fs.statfs();
  volume.store.stats();
}

export function runFuzz(specimen: Specimen, target: keyof typeof SPOILERS, trial: number): 'clean' | 'refused' {
  const random = new Random(specimen.seed * 1000 + trial);
  const spoilt = new Volume(specimen.device.clone());
  SPOILERS[target](spoilt, specimen, random);
  const [used, mended] = [0, 1].map(() => {
    const volume = new Volume(spoilt.device.clone());
    let commands = 0;
    volume.device.onCommand = () => {
      if (++commands > MAX_COMMANDS) throw new Error('it writes without end');
      return undefined;
    };
    return volume;
  }) as [Volume, Volume];
  try {
    if (attempt(() => used.mount(pickPolicies(random)))) {
      exercise(used, random);
      attempt(() => used.unmount());
    }
    const repair = () => (repairVolume(mended.device, mended.check(), { now: mended.now, onLoss() {} }), true);
    if (!attempt(repair)) return 'refused';
    mended.assertClean();
    return 'clean';
  } catch (error) {
    throw new Error(`seed ${specimen.seed}, ${target}, trial ${trial}: ${(error as Error).message}`, { cause: error });
  }
}
