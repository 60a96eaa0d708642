// The guest's kernel and first program come from Debian's packages. They are unpacked, never installed.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run, say } from '../../scripts/lib/run.js';
import { aptGet, canInstall } from '../../scripts/lib/setup.js';

/** The first that apt knows is used. Debian 12's own 6.1 cannot wear out a null_blk zone. */
const KERNEL_PACKAGES = ['linux-image-6.12-amd64', 'linux-image-amd64'];

export interface Kernel {
  readonly version: string;
  readonly image: string;
  /** The folder that holds its lib/modules. */
  readonly base: string;
  /** A static one. */
  readonly busybox: string;
}

export function unpackKernel(metapackage?: string): Kernel {
  if (!/^(linux-image-[\w.+-]+)?$/.test(metapackage ?? '')) throw new Error('--kernel takes a linux-image-… package');
  const folder = join(ROOT, 'node_modules/.cache/varve-zoned', metapackage ?? 'default');
  if (!existsSync(folder)) download(metapackage ? [metapackage] : KERNEL_PACKAGES, folder);
  return describe(folder);
}

function describe(folder: string): Kernel {
  const holding = (path: string) => [folder, join(folder, 'usr')].find((base) => existsSync(join(base, path)))!;
  const base = holding('lib/modules');
  const version = readdirSync(join(base, 'lib/modules'))[0]!;
  const busybox = join(holding('bin/busybox'), 'bin/busybox');
  return { version, base, busybox, image: join(folder, `boot/vmlinuz-${version}`) };
}

function download(candidates: string[], folder: string): void {
  if (canInstall()) aptGet(['update']);
  const kernel = /Depends: (linux-image-\S+)/.exec(dependenciesOf(candidates))?.[1];
  if (!kernel) throw new Error(`apt knows no ${candidates.join(' or ')}. Run this on Debian 12 or later.`);
  say(`Unpacking ${kernel} and busybox-static into node_modules`);
  const cwd = `${folder}.partial`;
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  aptGet(['download', kernel, 'busybox-static'], cwd);
  for (const archive of readdirSync(cwd)) {
    run('dpkg', ['--extract', archive, '.'], { cwd });
    rmSync(join(cwd, archive));
  }
  const { base, version } = describe(cwd);
  run('depmod', ['--basedir', base, version]);
  renameSync(cwd, folder);
}

function dependenciesOf(candidates: string[]): string {
  const known = run('apt-cache', ['pkgnames', 'linux-image-']).split('\n');
  const name = candidates.find((candidate) => known.includes(candidate));
  return name ? run('apt-cache', ['depends', name]) : '';
}
