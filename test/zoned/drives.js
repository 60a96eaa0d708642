// The guest's drives: NVMe namespaces that QEMU is started with, and null_blk devices made as tests need them.
import fs from 'node:fs';
import { NAMESPACES } from '../../dist-bench/zoned/namespaces.js';

export function attribute(path, name) {
  return fs.readFileSync(`/sys/block/${path.slice('/dev/'.length)}/${name}`, 'utf8').trim();
}

export function kernelCounts(path) {
  const fields = attribute(path, 'stat').split(/\s+/).map(Number);
  return { writeCommands: fields[4], writtenBytes: fields[6] * 512, flushes: fields[15] };
}

/** The kernel finds namespaces in its own time and order. */
export async function namespace(name) {
  const id = String(Object.keys(NAMESPACES).indexOf(name) + 1);
  for (let attempt = 0; attempt < 100; attempt++) {
    const paths = fs.readdirSync('/dev').flatMap((entry) => (/^nvme\d+n\d+$/.test(entry) ? [`/dev/${entry}`] : []));
    const path = paths.find((candidate) => attribute(candidate, 'nsid') === id);
    if (path) return path;
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
  throw new Error(`the kernel did not find namespace ${id}`);
}

/** Hands `use` a zoned null_blk device, and a function that names its files in configfs. Sizes are in MiB. */
export async function withNullBlk(settings, use) {
  const folder = '/sys/kernel/config/nullb/nullb0';
  const control = (name) => `${folder}/${name}`;
  fs.mkdirSync(folder);
  try {
    const all = { memory_backed: 1, irqmode: 0, zoned: 1, zone_size: 2, zone_capacity: 1, ...settings, power: 1 };
    for (const [name, value] of Object.entries(all)) fs.writeFileSync(control(name), String(value));
    return await use('/dev/nullb0', control);
  } finally {
    fs.rmdirSync(folder);
  }
}
