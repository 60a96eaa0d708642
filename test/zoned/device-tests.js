import assert from 'node:assert/strict';
import fs from 'node:fs';
import { formatDevice, openDevice } from '../../dist/zns/open-device.js';
import { NAMESPACES } from '../../dist-bench/zoned/namespaces.js';
import { run } from '../../scripts/lib/run.js';
import { checkWornZones, contract, pattern } from '../zns/contract.js';
import { kernelCounts, namespace, withNullBlk } from './drives.js';

const MIB = 2 ** 20;
/** Two conventional zones and 16 sequential ones. */
const SMALL = { size: 36, zone_nr_conv: 2, zone_max_open: 4, zone_max_active: 6 };
const SMALL_GEOMETRY = {
  zoneCount: 16,
  zoneSizeBlocks: 512,
  maxOpenZones: 4,
  maxActiveZones: 6,
};
const sectorOf = (zone, block = 0) => ((SMALL.zone_nr_conv + zone) * 2 * MIB + block * 4096) / 512;

function withDevice(path, use) {
  let device = openDevice(path);
  try {
    use(device, () => (device.release(), (device = openDevice(path))));
  } finally {
    device.release();
  }
}

function runContract(path, geometry) {
  const failed = [];
  for (const [name, check] of Object.entries(contract)) {
    assert.deepEqual(
      formatDevice(path, { force: true }, () => {}),
      geometry,
    );
    try {
      withDevice(path, check);
    } catch (error) {
      console.log(name, error);
      failed.push(name);
    }
  }
  assert.deepEqual(failed, []);
}

export const deviceTests = {
  async 'contract on QEMU ZNS'() {
    for (const name of ['small4096', 'small512']) {
      const { zones, zoneKib, capacityKib, open, active } = NAMESPACES[name];
      runContract(await namespace(name), {
        zoneCount: zones,
        zoneSizeBlocks: zoneKib / 4,
        zoneCapacityBlocks: capacityKib / 4,
        maxOpenZones: open,
        maxActiveZones: active,
      });
    }
  },

  async 'contract on null_blk'() {
    // The second ends in half a zone, which null_blk allows only if zones are wholly writable.
    for (const variant of [
      { blocksize: 4096, zone_capacity: 1 },
      { blocksize: 512, zone_capacity: 2, size: 37 },
    ]) {
      await withNullBlk({ ...SMALL, ...variant }, (path) => {
        const conventional = pattern(1024, 'not ours');
        fs.writeFileSync(path, conventional, { flush: true });
        runContract(path, { ...SMALL_GEOMETRY, zoneCapacityBlocks: variant.zone_capacity * 256 });
        assert.ok(fs.readFileSync(path).subarray(0, conventional.length).equals(conventional));
      });
    }
  },

  async 'a flush reaches the drive'() {
    const path = await namespace('small4096');
    formatDevice(path, { force: true }, (device) => {
      const { flushes } = kernelCounts(path);
      device.append(0, pattern(1, 'a'));
      assert.equal(kernelCounts(path).flushes, flushes);
      device.flush();
      assert.equal(kernelCounts(path).flushes, flushes + 1);
    });
  },

  'a failed write': () =>
    withNullBlk({ ...SMALL, blocksize: 4096, max_sectors: 64 }, (path, control) => {
      const badBlock = `${sectorOf(0, 10)}-${sectorOf(0, 11) - 1}`;
      fs.writeFileSync(control('badblocks'), `+${badBlock}`);
      withDevice(path, (device) => {
        assert.throws(() => device.write(0, pattern(24, 'a')), { status: 0x06 });
        assert.deepEqual(device.report(0), { state: 'implicitly-open', writtenBlocks: 8 });
        fs.writeFileSync(control('badblocks'), `-${badBlock}`);
        assert.equal(device.append(0, pattern(8, 'b')), 8);
      });
    }),

  'a pointer left within a block': () =>
    withNullBlk({ ...SMALL, blocksize: 512 }, (path) => {
      run('dd', [`of=${path}`, 'oflag=direct', 'bs=512', `seek=${sectorOf(0)}`], { input: Buffer.alloc(9 * 512, 1) });
      withDevice(path, (device) => {
        assert.equal(device.append(0, pattern(1, 'a')), 2);
        const found = Buffer.alloc(3 * 4096);
        device.read(0, found);
        assert.ok(found.equals(Buffer.concat([Buffer.alloc(9 * 512, 1), Buffer.alloc(7 * 512), pattern(1, 'a')])));
      });
    }),

  'worn-out zones': () =>
    withNullBlk({ ...SMALL, blocksize: 4096 }, (path, control) => {
      if (!fs.existsSync(control('zone_readonly'))) return 'null_blk can wear out a zone from Linux 6.2 on';
      withDevice(path, (device, reopen) => {
        device.append(1, pattern(2, 'worn'));
        fs.writeFileSync(control('zone_readonly'), String(sectorOf(1)));
        fs.writeFileSync(control('zone_offline'), String(sectorOf(2)));
        assert.throws(() => device.append(1, pattern(1, 'x')), { status: 0xba });
        assert.throws(() => device.append(2, pattern(1, 'x')), { status: 0xbb });
        checkWornZones(reopen(), 1, 2);
      });
    }),
};
