// `npm run test:zoned`: runs varve on zoned drives that others wrote, QEMU's NVMe ZNS and Linux's null_blk, in a guest.
// `-- --kernel PACKAGE` boots another Debian kernel, and `-- --only SUITE,…` runs some of the guest's suites.
import { parseArgs } from 'node:util';
import { ROOT, run } from '../scripts/lib/run.js';
import { installSystemPackages, LOAD_TOOLS } from '../scripts/lib/setup.js';
import { bootGuest } from './zoned/guest.js';
import { unpackKernel } from './zoned/kernel.js';

const GUEST_TOOLS = {
  'qemu-system-x86_64': 'qemu-system-x86',
  blkzone: 'util-linux',
  cpio: 'cpio',
  depmod: 'kmod',
  xz: 'xz-utils',
};

const { values } = parseArgs({ options: { kernel: { type: 'string' }, only: { type: 'string', default: '' } } });
if (!/^[a-z,]*$/.test(values.only)) throw new Error('--only takes names of suites, such as device,mkfs');
if (process.arch !== 'x64') throw new Error("The guest runs this machine's programs, so it needs an x86-64 host.");
process.env.PATH += ':/usr/sbin:/sbin';
installSystemPackages({ ...LOAD_TOOLS, ...GUEST_TOOLS });
const kernel = unpackKernel(values.kernel);

const vitest = ['node_modules/vitest/vitest.mjs', 'run', 'test/zns/contract.test.ts'];
run(process.execPath, vitest, { cwd: ROOT, stdio: 'inherit' });
const passed = await bootGuest(kernel, values.only);
console.log(`Passed on Linux ${kernel.version}: ${['contract on the image and the twin', ...passed].join('; ')}.`);
