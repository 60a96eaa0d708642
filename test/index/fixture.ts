import { expect } from 'vitest';
import { ByteReader, ByteWriter } from '../../src/base/codec.js';
import { createCachePolicy } from '../../src/index/cache/registry.js';
import { checkIndex } from '../../src/index/check.js';
import { LoggedIndex } from '../../src/index/logged-index.js';

export const TINY_SHAPE = { nodeBytes: 512, groupBytes: 2560 };

/** Keeps pages in memory, and forgets one as soon as nothing in it is live, so that a stale read fails. */
export class PageMedium {
  pages = new Map();
  live = new Map();
  written = { nodes: 0, sectors: 0 };
  reads = 0;
  next = 1;

  constructor(public pageBytes = 1024) {}

  append(kind, bytes, liveBytes) {
    const addresses = [];
    for (let at = 0; at < bytes.length; at += this.pageBytes) {
      this.pages.set(this.next, Buffer.from(bytes.subarray(at, at + this.pageBytes)));
      this.live.set(this.next, Math.min(this.pageBytes, liveBytes - at));
      this.written[kind]++;
      addresses.push(this.next++);
    }
    return addresses;
  }

  read(page, into) {
    this.reads++;
    for (let at = 0; at < into.length; at += this.pageBytes) this.pages.get(page++).copy(into, at);
  }

  release(page, bytes) {
    const left = this.live.get(page) - bytes;
    expect(left).toBeGreaterThanOrEqual(0);
    this.live.set(page, left);
    if (left === 0) this.pages.delete(page);
  }
}

export function newIndex(overrides = {}) {
  const options = {
    shape: TINY_SHAPE,
    medium: new PageMedium(),
    frameCount: 4,
    createCachePolicy: (context) => createCachePolicy('fd-buffer', context),
    bufferBytes: 4096,
    onDamage(damage) {
      throw damage;
    },
    ...overrides,
  };
  const index = new LoggedIndex(options);
  index.tree.plant();
  /** The runs from the last whole checkpoint on, and that checkpoint's later slices. */
  let [runs, slices] = [[], []];
  /** A checkpoint that is under way. */
  let begun;
  const encoded = (encode) => {
    const out = new ByteWriter();
    encode(out);
    return out.view();
  };
  const adoptIfWhole = () => {
    if (!rig.index.hasSlices) [{ runs, slices }, begun] = [begun, undefined];
  };
  const rig = {
    index,
    medium: options.medium,
    settle() {
      while (rig.index.sectors.hasWork) rig.index.sectors.step();
    },
    commit(whole = runs.length === 0) {
      if (whole) {
        rig.beginCheckpoint();
        while (begun) rig.continueCheckpoint();
      } else {
        runs.push(encoded((out) => rig.index.encode(out, false)));
        begun?.runs.push(runs.at(-1));
      }
      return runs.at(-1).length;
    },
    /** Call it straight after a commit. */
    beginCheckpoint() {
      begun = { runs: [encoded((out) => rig.index.encode(out, true))], slices: [] };
      adoptIfWhole();
    },
    continueCheckpoint() {
      if (!begun) return;
      begun.slices.push(encoded((out) => rig.index.encodeSlice(out)));
      adoptIfWhole();
    },
    /** Starts again from what was committed. */
    recover() {
      rig.index = new LoggedIndex(options);
      begun = undefined;
      for (const slice of slices) rig.index.replaySlice(new ByteReader(slice));
      for (const run of runs) rig.index.replay(new ByteReader(run));
    },
    /** The cells as the medium has them. It fails on any damage, and on any byte that is not accounted for. */
    check() {
      const cells = [];
      const cellBytes = checkIndex(rig.index, {
        onCell: (high, low, value) => cells.push([high, low, value.toString('hex')]),
        onDamage: (_node, _keys, message) => expect.fail(message),
      });
      expect(cellBytes).toBe(rig.index.tree.cellBytes);
      expect([...rig.medium.live.values()].reduce((sum, bytes) => sum + bytes)).toBe(rig.index.parts.table.liveBytes);
      return cells;
    },
  };
  return rig;
}
