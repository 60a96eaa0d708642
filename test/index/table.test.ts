import { expect, it } from 'vitest';
import { ByteReader, ByteWriter } from '../../src/base/codec.js';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { ByteStrings } from '../../src/index/table/byte-strings.js';
import { IdMap, MAX_ID, rankOf } from '../../src/index/table/id-map.js';
import { newIndex } from './fixture.js';

const drawId = (random) => random.pick([1, 2 ** 16, 2 ** 31 - 300, MAX_ID - 599]) + random.below(600);

it('an id map agrees with a Map, and lists its ids by rank', () => {
  const random = new Random(1);
  const [map, model] = [new IdMap(), new Map()];
  for (let step = 0; step < 30_000; step++) {
    const id = drawId(random);
    expect(map.get(id)).toBe(model.get(id));
    const deletes = random.chance(step < 20_000 ? 0.3 : 0.8);
    for (const each of [map, model]) each[deletes ? 'delete' : 'set'](id, MAX_ID - step);
  }
  expect([...map.ids()]).toEqual([...model.keys()].sort((one, other) => rankOf(one) - rankOf(other)));
  expect([map.size, map.has(0), map.has(2 ** 32 + [...model.keys()][0])]).toEqual([model.size, false, false]);
});

it('byte strings keep their bytes as they and their neighbours grow, shrink and go', () => {
  const random = new Random(2);
  const [strings, model] = [new ByteStrings(), new Map()];
  for (let step = 0; step < 20_000; step++) {
    const id = drawId(random);
    const old = model.get(id);
    expect(strings.seek(id) ? strings.view().equals(old) : old === undefined).toBe(true);
    if (random.chance(0.2)) {
      for (const each of [strings, model]) each.delete(id);
      continue;
    }
    const bytes = Buffer.alloc(random.below(random.chance(0.01) ? 100_000 : 300), step);
    const kept = old?.copy(bytes) ?? 0;
    strings.resize(id, bytes.length);
    bytes.copy(strings.view(), kept, kept);
    model.set(id, bytes);
  }
  expect(strings.size).toBe(model.size);
});

function aged(options) {
  const rig = newIndex(options);
  const random = new Random(3);
  const change = () => {
    rig.index.tree.put(0, random.below(1500), random.bytes(30));
    rig.settle();
  };
  for (let step = 0; step < 3000; step++) change();
  return Object.assign(rig, { change });
}

it('a checkpoint comes in slices of bounded size, within the room that is kept for it', () => {
  const { index } = aged({ sliceBytes: 500 });
  const { checkpointBytes } = index;
  const out = new ByteWriter();
  const ends = [0];
  for (index.encode(out, true); ends.push(out.length) && index.hasSlices;) index.encodeSlice(out);
  expect(ends.length).toBeGreaterThan(10);
  expect(Math.max(...ends.slice(1).map((end, slice) => end - ends[slice]))).toBeLessThan(1500);
  expect(out.length).toBeLessThan(checkpointBytes);
});

it('a checkpoint holds the index as it was at its beginning, whatever changes between its slices', () => {
  const rig = aged({ sliceBytes: 200 });
  rig.medium.release = () => {};
  const cells = rig.check();
  const { liveBytes } = rig.index.parts.table;
  rig.beginCheckpoint();
  for (; rig.index.hasSlices; rig.continueCheckpoint()) for (let step = 0; step < 100; step++) rig.change();
  rig.recover();
  rig.medium.live = new Map([[0, liveBytes]]);
  expect(rig.check()).toEqual(cells);
});

it('takes a forged table for damage, or reads it within its bounds', () => {
  const out = new ByteWriter();
  aged().index.encode(out, true);
  const random = new Random(4);
  let refused = 0;
  for (let trial = 0; trial < 200; trial++) {
    const forged = Buffer.from(out.view());
    forged[random.below(forged.length)] = random.below(256);
    const rig = newIndex();
    rig.recover();
    try {
      rig.index.replay(new ByteReader(forged));
      for (const { nodes } of rig.index.parts.table.groups()) expect(nodes.length).toBeGreaterThan(0);
    } catch (error) {
      expect(error).toBeInstanceOf(Damage);
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(20);
});
