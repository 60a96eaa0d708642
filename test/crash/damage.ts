// Volumes with known contents, and the ways in which a drive spoils them.
import assert from 'node:assert/strict';
import { Random } from '../../src/base/random.js';
import { readAnchor } from '../../src/log/anchor.js';
import { readJournal } from '../../src/log/journal-reader.js';
import { Medium } from '../../src/log/medium.js';
import { isClass, Stream } from '../../src/log/segment.js';
import type { MemoryDevice } from '../../src/zns/memory-device.js';
import type { Model } from '../fs/model.js';
import { formatTiny, pickPolicies } from '../fs/settings.js';
import type { Volume } from '../fs/volume.js';
import { Workload } from '../fs/workload.js';

export interface Specimen {
  readonly seed: number;
  readonly device: MemoryDevice;
  readonly model: Model;
  /** The written blocks, by what they hold. */
  readonly blocks: Record<'data' | 'nodes' | 'sectors' | 'twins' | 'journal' | 'anchor', number[]>;
  /** It was left by a power cut, after its last commit had been sealed. */
  readonly crashed: boolean;
  readonly withCopies: boolean;
}

export function makeSpecimen(seed: number, withCopies = seed % 4 === 3 || seed % 4 === 0): Specimen {
  const random = new Random(seed);
  const volume = formatTiny(random, withCopies).mount(pickPolicies(random));
  const workload = new Workload(volume, random, random.pick([0.6, 0.8, 2]));
  workload.run(500);
  volume.unmount().mount(pickPolicies(random));
  workload.remounted();
  // All steps from here on can be undone, since damage may take back the last commit.
  workload.model.keepsHistory = true;
  workload.run(300);
  const crashed = seed % 2 === 0;
  if (crashed) {
    for (let round = 0; round < 5; round++) {
      volume.time += 10_000;
      volume.idle();
    }
    volume.device.loseUnflushed();
  } else volume.unmount();
  workload.model.dropOrphans();

  const { device } = volume;
  const blocks: Specimen['blocks'] = { data: [], nodes: [], sectors: [], twins: [], journal: [], anchor: [] };
  const names = { [Stream.Nodes]: 'nodes', [Stream.Twin]: 'twins', [Stream.Anchor]: 'anchor' };
  for (const { zone, stream } of volume.store.engine.log.zones.segments) {
    for (let offset = 0; offset < device.report(zone).writtenBlocks; offset++) {
      blocks[isClass(stream) ? 'data' : (names[stream] ?? 'journal')].push(
        zone * device.geometry.zoneSizeBlocks + offset,
      );
    }
  }
  // Most index pages are dead, and harm to those shows little.
  const { table } = volume.store.engine.index.parts;
  for (const { pages, nodes } of table.groups()) {
    blocks.nodes.push(...pages, ...pages, ...pages);
    blocks.sectors.push(...nodes.flatMap(({ sectors }) => sectors.map(({ page }) => page)));
  }
  return { seed, device, model: workload.model, blocks, crashed, withCopies: volume.store.engine.log.keepsCopies };
}

export function readBlock(device: MemoryDevice, address: number): Buffer {
  const block = Buffer.alloc(4096);
  device.read(address, block);
  return block;
}

/** `way` is `offline`, `zeroed` or `rubbish`. */
export function destroy(device: MemoryDevice, zone: number, way: string) {
  const random = new Random(zone);
  if (way === 'offline') return device.breakZone(zone, 'offline');
  for (let offset = 0; offset < device.report(zone).writtenBlocks; offset++) {
    const spoil = (block: Buffer) => (way === 'zeroed' ? block.fill(0) : block.set(random.bytes(block.length)));
    device.corrupt(zone * device.geometry.zoneSizeBlocks + offset, spoil);
  }
}

export function scrub(volume: Volume) {
  for (const steps = volume.store.checkCopies(); !steps.next().done;);
  volume.idle();
  assert.deepEqual(volume.store.stats().copies, { state: 'whole', singleBytes: 0 });
}

const BLOCK_HARMS = ['flipped', 'zeroed', 'misplaced', 'unreadable'] as const;
const ZONE_HARMS = ['stale', 'offline', 'read-only'] as const;

export type Harm = ReturnType<typeof harm>;

export function harmAtRandom(device: MemoryDevice, specimen: Specimen, random: Random): Harm[] {
  return Array.from({ length: random.pick([1, 1, 1, 2, 5]) }, () => harm(device, specimen, random));
}

/** Zeroes both copies of the seal, and the last block of the run that it vouches for. */
export function harmSealAndRun(device: MemoryDevice): Harm[] {
  const medium = new Medium(device);
  const anchor = readAnchor(medium);
  const endOf = (zone: number) => zone * device.geometry.zoneSizeBlocks + device.report(zone).writtenBlocks;
  const journalZone = readJournal(medium, anchor).zones.findLast((zone) => device.report(zone).writtenBlocks > 0)!;
  const places = [
    ['anchor', endOf(0) - 1],
    ['anchor', endOf(1) - 1],
    ['journal', endOf(journalZone) - 1],
  ] as const;
  return places.map(([area, address]) => {
    device.corrupt(address, (block) => block.fill(0));
    return { area, kind: 'zeroed', address, isOneBlock: true };
  });
}

/** Harms a random block or its zone, and says how. */
function harm(device: MemoryDevice, specimen: Specimen, random: Random) {
  const anyBlock = () => random.pick(Object.values(specimen.blocks).flat());
  const wanted = random.pick([
    'data',
    'data',
    'nodes',
    'nodes',
    'nodes',
    'sectors',
    'twins',
    'journal',
    'anchor',
  ] as const);
  const area = specimen.blocks[wanted].length > 0 ? wanted : 'data';
  const address = random.pick(specimen.blocks[area]);
  const zone = Math.floor(address / device.geometry.zoneSizeBlocks);
  const kind = random.chance(0.75) ? random.pick(BLOCK_HARMS) : random.pick(ZONE_HARMS);
  // What is in use lies towards the start of a block.
  const byte = random.below(random.pick([64, 512, 4096]));
  if (kind === 'flipped') device.corrupt(address, (block) => (block[byte]! ^= 1 << random.below(8)));
  else if (kind === 'zeroed') device.corrupt(address, (block) => block.fill(0));
  else if (kind === 'misplaced') device.corrupt(address, (block) => readBlock(specimen.device, anyBlock()).copy(block));
  else if (kind === 'unreadable') device.makeUnreadable(address);
  else if (kind === 'stale') device.revertZone(zone);
  else device.breakZone(zone, kind);
  return { area, kind, address, isOneBlock: BLOCK_HARMS.some((each) => each === kind) };
}
