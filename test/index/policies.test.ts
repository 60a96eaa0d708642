import { describe, expect, it } from 'vitest';
import { Random } from '../../src/base/random.js';
import { sectorCount } from '../../src/index/group.js';
import { createCachePolicy } from '../../src/index/cache/registry.js';
import { POLICY_CHOICES } from '../../src/index/policies/registry.js';
import { newIndex, PageMedium } from './fixture.js';

const LEAVES = 12;
const KEYS_PER_LEAF = 35;

/** Twelve full leaves, three to a group and all written out, behind a cache of three. */
function settled(options) {
  const shape = { nodeBytes: 4096, groupBytes: 32_768 };
  const rig = newIndex({
    shape,
    medium: new PageMedium(2048),
    frameCount: 3,
    bufferBytes: 1 << 20,
    logLayout: 'chained',
    ...options,
  });
  const { tree, parts, groups, cleanser } = rig.index;
  const model = Array.from({ length: LEAVES * KEYS_PER_LEAF }, () => Buffer.alloc(100));
  model.forEach((value, key) => tree.put(0, key, value));
  for (const group of [...parts.table.groups()]) groups.divide(group, Math.ceil(group.nodes.length / 3));
  const leaves = [...parts.table.groups()].filter(({ level }) => level === 0);
  expect(leaves.map(({ nodes }) => nodes.length)).toEqual([3, 3, 3, 3]);
  let version = 0;
  return Object.assign(rig, {
    /** Each change is a record of 104 bytes. */
    change(leaf, times) {
      for (; times > 0; times--) {
        tree.put(0, leaf * KEYS_PER_LEAF, model[leaf * KEYS_PER_LEAF].fill((++version % 255) + 1));
        rig.settle();
      }
    },
    read: (leaf) => tree.get(0, leaf * KEYS_PER_LEAF),
    node: (leaf) =>
      leaves
        .flatMap(({ nodes }) => nodes.map(({ id }) => id))
        .sort((a, b) => a - b)
        .map((id) => parts.table.node(id))[leaf],
    spare() {
      while (cleanser.poll()) cleanser.step();
    },
    expectIntact: () =>
      expect(rig.check().map(([, , value]) => value)).toEqual(model.map((value) => value.toString('hex'))),
  });
}

const EACH_LEAF = Array.from({ length: LEAVES }, (_, leaf) => leaf);

describe('the node budget', () => {
  it.each([
    [0, 1],
    [512, 5],
    [2048, 20],
  ])('of %i bytes lets a node gather %i records', (nodeBudgetBytes, records) => {
    const rig = settled({ nodeBudgetBytes });
    let rounds = 0;
    for (; rig.medium.written.sectors === 0; rounds++) for (const leaf of [0, 3, 6, 9]) rig.change(leaf, 1);
    expect(rounds).toBe(records);
  });
});

describe('the flush order', () => {
  it.each([
    ['oldest', [0, 3, 6, 9]],
    ['largest', [1, 4, 7, 10]],
    ['fullest-block', [6, 9, 10, 11]],
  ])('%s writes leaves %j first', (flushOrder, first) => {
    const rig = settled({ flushOrder, bufferBytes: 26 * 104 - 1 });
    const changes = [
      [0, 1],
      [3, 1],
      [6, 1],
      [9, 2],
      [1, 4],
      [4, 4],
      [7, 4],
      [10, 4],
      [8, 2],
      [11, 2],
      [2, 1],
    ];
    for (const [leaf, times] of changes) rig.change(leaf, times);
    expect(EACH_LEAF.filter((leaf) => rig.node(leaf).sectors.length > 0)).toEqual(first);
    rig.expectIntact();
  });
});

describe("the log's layout", () => {
  function withLogs(logLayout) {
    const rig = settled({ logLayout, nodeBudgetBytes: 512 });
    for (let round = 0; round < 3; round++) for (const leaf of EACH_LEAF) rig.change(leaf, 5);
    return rig;
  }

  it.each([
    ['chained', 3],
    ['carried', 1],
  ])('%s makes a miss read %i pages of log', (logLayout, pages) => {
    const rig = withLogs(logLayout);
    expect(rig.index.parts.loader.load(rig.node(0), Buffer.alloc(4096)).extraPages).toBe(pages);
    rig.commit();
    rig.recover();
    rig.expectIntact();
  });

  it('carried cleanses the group of a log that outgrows a page', () => {
    const rig = settled({ logLayout: 'carried' });
    rig.change(0, 40);
    expect(rig.index.parts.counters.cleansings).toBe(1);
    rig.expectIntact();
  });

  it('carried never copies a damaged log, and mends it from the cache', () => {
    const rig = withLogs('carried');
    const { parts } = rig.index;
    rig.change(0, 1);
    const [sector] = rig.node(0).sectors;
    rig.medium.pages.get(sector.page)[sector.offset] ^= 1;
    parts.records.urge(rig.node(0).id);
    rig.index.sectors.step();
    expect(parts.counters.cleansings).toBe(1);
    rig.expectIntact();
  });
});

describe('early cleansing', () => {
  /** Every leaf has a log. Returns how many of the four groups are cleansed within `requests`. */
  function cleansed(cleansing, requests, writeShare) {
    const rig = settled({ cleansing });
    for (const leaf of EACH_LEAF) rig.change(leaf, 20);
    const random = new Random(1);
    for (let done = 0; done < requests; done++) {
      if (random.chance(writeShare)) rig.change(random.below(LEAVES), 1);
      else rig.read(random.below(LEAVES));
      rig.spare();
    }
    rig.expectIntact();
    return rig.index.parts.counters.cleansings;
  }

  it('full never cleanses for reads', () => {
    expect(cleansed('full', 2000, 0)).toBe(0);
  });

  it.each(['read-share', 'read-cost'])('%s cleanses each group once for reads alone, but not at once', (cleansing) => {
    expect(cleansed(cleansing, 100, 0)).toBe(0);
    expect(cleansed(cleansing, 2000, 0)).toBe(4);
  });

  it.each(POLICY_CHOICES.cleansing)('%s leaves logs alone while half the work is writes', (cleansing) => {
    expect(cleansed(cleansing, 800, 0.5)).toBe(0);
  });

  it('idle cleanses all once nothing uses the index', () => {
    const rig = settled({ cleansing: 'idle' });
    for (const leaf of EACH_LEAF) rig.change(leaf, 20);
    const sectors = () => [...rig.index.parts.table.groups()].reduce((sum, group) => sum + sectorCount(group), 0);
    rig.spare();
    expect(sectors()).toBeGreaterThan(0);
    rig.spare();
    expect(sectors()).toBe(0);
  });

  it('passes over a group that was rewritten while it waited', () => {
    const rig = settled({ cleansing: 'idle' });
    rig.change(0, 20);
    const { groups, cleanser } = rig.index;
    expect([cleanser.poll(), cleanser.poll()]).toEqual([false, true]);
    groups.divide(rig.node(0).group, 2);
    expect(cleanser.step()).toBe(false);
    rig.expectIntact();
  });
});

it("writes the records that sawc asks for, below their nodes' budget", () => {
  const written = (name) => {
    const rig = settled({ createCachePolicy: (context) => createCachePolicy(name, context) });
    for (const leaf of EACH_LEAF) rig.change(leaf, 1);
    rig.expectIntact();
    return rig.medium.written.sectors;
  };
  expect(written('casa')).toBe(0);
  expect(written('sawc')).toBeGreaterThan(0);
});
