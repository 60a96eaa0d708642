// Gets a checkout ready: system packages, npm's packages and the build.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { whyNodeIsTooOld } from '../../bin/node-version.js';
import { ROOT, run, say } from './run.js';

/** What a mounted volume under load needs: each program or library, and its Debian package. */
export const LOAD_TOOLS = { fusermount3: 'fuse3', fio: 'fio', postmark: 'postmark', 'libzstd.so.1': 'libzstd1' };

/** @type {{ stdio: import('node:child_process').StdioOptions }} */
const TO_STDERR = { stdio: ['ignore', 2, 2] };

/**
 * Whether a program is on the path, an absolute path exists, or the loader knows a library such as `libc.so.6`.
 * @param {string} program
 */
export function isInstalled(program) {
  if (program.startsWith('/')) return existsSync(program);
  if (/\.so\.\d+$/.test(program)) {
    return spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout?.includes(`\t${program} `) === true;
  }
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.some((folder) => existsSync(join(folder, program)));
}

/**
 * As root where there is apt, it installs what is missing. Elsewhere it throws the one command that does.
 * @param {Record<string, string>} tools Each program, and its Debian package.
 */
export function installSystemPackages(tools) {
  const absent = Object.keys(tools).filter((program) => !isInstalled(program));
  const packages = [...new Set(absent.flatMap((program) => tools[program] ?? []))];
  if (packages.length === 0) return;

  const install = ['install', '-y', '--no-install-recommends', ...packages];
  if (!canInstall()) {
    throw new Error(`Not installed: ${absent.join(', ')}. On Debian or Ubuntu:\n  sudo apt-get ${install.join(' ')}`);
  }
  say(`Installing with apt-get: ${packages.join(' ')}`);
  aptGet(['update']);
  aptGet(install);
}

/** Puts promtool among npm's programs. Where it comes in Prometheus's package, installing that would start a server. */
export function unpackPromtool() {
  const programs = join(ROOT, 'node_modules/.bin');
  if (isInstalled('promtool') || isInstalled(join(programs, 'promtool')) || !canInstall()) return;
  say('Unpacking promtool into node_modules');
  aptGet(['update']);
  const isOwnPackage = run('apt-cache', ['pkgnames', 'promtool']).split('\n').includes('promtool');
  const cwd = mkdtempSync(join(tmpdir(), 'varve-promtool-'));
  try {
    aptGet(['download', isOwnPackage ? 'promtool' : 'prometheus'], cwd);
    run('dpkg', ['--extract', ...readdirSync(cwd), 'files'], { cwd });
    copyFileSync(join(cwd, 'files/usr/bin/promtool'), join(programs, 'promtool'));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

export function canInstall() {
  return process.getuid?.() === 0 && isInstalled('apt-get');
}

/**
 * @param {string[]} words
 * @param {string} [cwd]
 */
export function aptGet(words, cwd) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  run('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=120', ...words], { cwd, env });
}

/** @param {string} path */
const changedAtMs = (path) => statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Installs npm's packages if they are missing or older than the lock file, and compiles what has changed. */
export function build() {
  updatePackages();
  compile();
}

export function updatePackages() {
  const isStale = changedAtMs('node_modules/.package-lock.json') < changedAtMs('package-lock.json');
  if (!hasCompiler() || isStale) installPackages();
}

export function hasCompiler() {
  return changedAtMs('node_modules/typescript') > 0;
}

export function installPackages() {
  checkNode();
  say('Installing npm packages');
  // Under `npm install -g`, the environment says global.
  const here = ['--global=false', '--location=project', '--prefix', ROOT];
  const words = ['ci', ...here, '--include=dev', '--include=optional', '--ignore-scripts', '--no-audit', '--no-fund'];
  run('npm', words, { cwd: ROOT, ...TO_STDERR });
}

export function compile() {
  checkNode();
  if (!existsSync(join(ROOT, 'dist'))) say('Building');
  run(process.execPath, ['node_modules/typescript/bin/tsc'], { cwd: ROOT, ...TO_STDERR });
  run(process.execPath, ['scripts/bundle.js'], { cwd: ROOT, ...TO_STDERR });
}

function checkNode() {
  const obstacle = whyNodeIsTooOld();
  if (obstacle) throw new Error(obstacle);
}
