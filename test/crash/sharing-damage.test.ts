// Damage to a volume with snapshots and clones: no snapshot shows a wrong byte, and a repair ends clean.
import { expect, test } from 'vitest';
import { Damage } from '../../src/base/errors.js';
import { Random } from '../../src/base/random.js';
import { repairVolume } from '../../src/fs/check/repair.js';
import { checkSnapshot } from '../fs/comparison.js';
import { formatTiny, pickPolicies } from '../fs/settings.js';
import { SharingWorkload } from '../fs/sharing-workload.js';
import { Volume } from '../fs/volume.js';
import { isClass } from '../../src/log/segment.js';

const TRIALS = 25;

/** Returns how many inodes gave damage. Any other difference throws. */
function readSnapshots(volume, model) {
  let damaged = 0;
  for (const [name, nodes] of model.snapshots) {
    for (const node of nodes) {
      try {
        checkSnapshot(volume, [name, new Map([node])]);
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        damaged++;
      }
    }
  }
  return damaged;
}

test.each([1, 2, 3, 4])('seed %i', (seed) => {
  const random = new Random(seed);
  const sound = formatTiny(random, false).mount(pickPolicies(random));
  const workload = new SharingWorkload(sound, random);
  const { model } = workload;
  const { index, log, sharing } = sound.store.engine;
  do workload.run(500);
  while (model.snapshots.length === 0 || sharing.layers.sharedCount === 0);
  sound.unmount();
  const pages = [...index.parts.table.groups()].flatMap((group) => group.pages);
  const blocks = log.zones.segments
    .filter(({ stream, liveBytes }) => isClass(stream) && liveBytes > 0)
    .map((segment) => log.zones.startOf(segment) + random.below(segment.writtenBlocks));

  let damaged = 0;
  for (let trial = 0; trial < TRIALS; trial++) {
    const volume = new Volume(sound.device.clone());
    volume.device.corrupt(random.pick(trial % 2 ? pages : blocks), (block) => block.fill(0x5a));
    const met = readSnapshots(volume.mount({ readOnly: true }), model);
    const report = volume.check();
    if (met > 0) expect(report.problems, `trial ${trial}`).not.toEqual([]);
    damaged += met;

    const losses = [];
    repairVolume(volume.device, report, { now: volume.now, onLoss: ({ message }) => losses.push(message) });
    volume.assertClean();
    volume.mount({ atime: 'noatime' });
    if (!/all snapshots were deleted|lost to the snapshots too/.test(losses.join())) readSnapshots(volume, model);
    volume.finish();
  }
  expect(damaged).toBeGreaterThan(0);
});
