// Boots a guest with no network and no disk but the drives under test. It sees the host's programs and this checkout,
// read-only over 9p, and runs test/zoned/main.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { ROOT, run } from '../../scripts/lib/run.js';
import type { Kernel } from './kernel.js';
import { NAMESPACES } from './namespaces.js';

const TIME_LIMIT_MS = 90 * 60_000;
/** The guest loads its other modules from the host, once these let it see them. */
const BOOT_MODULES = ['virtio_pci', '9pnet_virtio', '9p'];

/** Returns what passed, or throws. */
export async function bootGuest(kernel: Kernel, suites: string): Promise<string[]> {
  const folder = fs.mkdtempSync(join(tmpdir(), 'varve-zoned-'));
  try {
    makeInitramfs(kernel, folder);
    const qemu = spawn('qemu-system-x86_64', qemuWords(kernel, folder, suites), {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: TIME_LIMIT_MS,
    });
    process.once('SIGTERM', () => qemu.kill());
    const lines: string[] = [];
    createInterface(qemu.stdout).on('line', (line) => {
      console.log(line);
      lines.push(line);
    });
    await once(qemu, 'close');
    const marked = (mark: string) =>
      lines.filter((line) => line.startsWith(mark)).map((line) => line.slice(mark.length));
    if (marked('FAIL ').length > 0) throw new Error(`Failed: ${marked('FAIL ').join('; ')}.`);
    if (!lines.includes('END')) throw new Error('Failed: the guest stopped before its tests ended.');
    return marked('PASS ');
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

function makeInitramfs({ base, version, busybox }: Kernel, folder: string): void {
  const root = join(folder, 'root');
  fs.mkdirSync(join(root, 'modules'), { recursive: true });
  fs.copyFileSync(busybox, join(root, 'busybox'));
  fs.copyFileSync(join(ROOT, 'bench/zoned/init.sh'), join(root, 'init'));
  fs.chmodSync(join(root, 'init'), 0o755);
  const plan = run('modprobe', ['-C', '/dev/null', '-d', base, '-S', version, '--show-depends', '-a', ...BOOT_MODULES]);
  [...new Set(plan.match(/(?<=^insmod ).*\.ko(\.xz)?/gm))].forEach((path, order) => {
    const name = `${String(order).padStart(2, '0')}-${basename(path, '.xz')}`;
    fs.writeFileSync(join(root, 'modules', name), run('xz', ['-dcf', path], { encoding: 'buffer' }));
  });
  run('sh', ['-c', 'find . | cpio --quiet -o -H newc > ../initramfs'], { cwd: root });
}

function qemuWords(kernel: Kernel, folder: string, suites: string): string[] {
  const shares = { usr: '/usr', varve: ROOT, node: dirname(process.execPath), kernel: kernel.base };
  const words = [
    ['-accel', 'tcg', '-cpu', 'Nehalem', '-m', '2048', '-nodefaults', '-nic', 'none', '-no-reboot'],
    ['-display', 'none', '-serial', 'stdio', '-kernel', kernel.image, '-initrd', 'initramfs'],
    ['-append', `console=ttyS0 loglevel=1 panic=-1 mitigations=off init_on_alloc=0 tsc=reliable SUITES=${suites}`],
    ['-device', 'nvme,serial=varve'],
  ];
  for (const [tag, path] of Object.entries(shares)) {
    const share = `path=${path.replaceAll(',', ',,')},mount_tag=${tag}`;
    words.push(['-virtfs', `local,${share},security_model=none,readonly=on,multidevs=remap`]);
  }
  Object.values(NAMESPACES).forEach(({ zones, zoneKib, capacityKib, blockBytes, open, active }, index) => {
    const id = `zns${index}`;
    fs.writeFileSync(join(folder, id), '');
    fs.truncateSync(join(folder, id), zones * zoneKib * 1024);
    const namespace = [
      `nvme-ns,drive=${id},nsid=${index + 1},logical_block_size=${blockBytes},physical_block_size=${blockBytes}`,
      `zoned=on,zoned.zone_size=${zoneKib}K,zoned.zone_capacity=${capacityKib}K`,
      `zoned.max_open=${open},zoned.max_active=${active}`,
    ];
    words.push(['-drive', `file=${id},id=${id},format=raw,if=none,cache=unsafe`, '-device', namespace.join(',')]);
  });
  return words.flat();
}
