// One table gives both spellings of a mount option: after `-o`, and as a long flag.
import { resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { formatSize, MIB } from '../../base/size.js';
import { suggest } from '../../base/suggest.js';
import { CONTEXT_OPTIONS, DRIVERS, LOG_LEVELS, type MountOptions } from '../../fuse/settings.js';
import { LEAST_CACHE_BYTES, MOST_CACHE_BYTES } from '../../index/cache/sizes.js';
import { COMPRESSIONS, DEFAULT_BUFFER_BYTES, MOST_BUFFER_BYTES } from '../../store/data-options.js';
import { loadDriveModel } from '../../zns/timing/drive-model.js';
import { UsageError } from '../definition.js';
import { choice, number, parserOf, size } from '../parsers.js';

export const DEFAULT_OPTIONS: Readonly<MountOptions> = {
  placement: 'sepbit',
  victim: 'cost-benefit',
  compression: 'zstd',
  bufferBytes: DEFAULT_BUFFER_BYTES,
  fileLifetimes: true,
  cacheBytes: 64 * MIB,
  cachePolicy: 'fd-buffer',
  commitSeconds: 5,
  driver: 'kernel',
  writebackCache: false,
  logLevel: 'info',
  readOnly: false,
  allowOther: false,
  atime: 'relatime',
  directoryAtime: true,
  lazytime: false,
  suid: false,
  dev: false,
  exec: true,
  symfollow: true,
  sync: false,
  dirsync: false,
  blockDevice: false,
};

/** What a command line asks for. */
export interface GivenOptions extends Partial<MountOptions> {
  remount?: true;
  /** mount(8) made the list from the kernel's table, and took out the flags that are to be cleared. */
  isFromMountTable?: true;
}

interface OptionDefinition {
  /** What its value is called, if it takes one. */
  readonly value?: string;
  /** Those without are left out of `--help`. */
  readonly help?: string;
  parse(text: string): GivenOptions;
}

function valued<Key extends keyof MountOptions>(
  key: Key,
  value: string,
  parse: (text: string) => MountOptions[Key],
  help?: string,
): OptionDefinition {
  return { value, help, parse: (text) => ({ [key]: parse(text) }) };
}

function flag(effect: GivenOptions, help?: string): OptionDefinition {
  return { help, parse: () => effect };
}

function sizeIn(least: number, most: number): (text: string) => number {
  return (text) => {
    const bytes = size(text);
    if (bytes >= least && bytes <= most) return bytes;
    throw new InvalidArgumentError(`give a size from ${formatSize(least)} to ${formatSize(most)}`);
  };
}

function securityContext(text: string): string {
  if (/^[\w.:,-]+$/.test(text)) return text;
  throw new InvalidArgumentError('give an SELinux label, such as system_u:object_r:var_t:s0');
}

/** They ask for what varve does anyway, or for what makes no difference to it. */
const NO_EFFECT = 'default_permissions acl user_xattr seclabel iversion noiversion nomand silent loud'.split(' ');
/** They are addressed to mount(8) or systemd, which pass them on all the same. */
const FOR_OTHERS = ['defaults', 'nofail', '_netdev', 'auto', 'noauto', 'user', 'users', 'nouser', 'owner', 'group'];
const FOR_OTHERS_PATTERN = /^(x-|X-|comment=|user=|u?helper=|group_id=|blksize=|errors=remount-ro$)/;
/** Options of filesystems that store no owners or modes. */
const OWNER_OPTIONS = /^([ug]id|[udf]mask|mode)$/;

export const OPTIONS: ReadonlyMap<string, OptionDefinition> = new Map(
  Object.entries({
    placement: valued('placement', 'policy', String, 'how blocks are sorted into zones (default: sepbit)'),
    victim: valued('victim', 'policy', String, 'which zone is collected next (default: cost-benefit)'),
    compress: valued('compression', 'method', choice(COMPRESSIONS), `${COMPRESSIONS.join(' or ')} (default: zstd)`),
    buffer: valued('bufferBytes', 'size', sizeIn(0, MOST_BUFFER_BYTES), 'memory where writes wait (default: 32M)'),
    'file-lifetimes': valued(
      'fileLifetimes',
      'on|off',
      (text) => choice(['on', 'off'])(text) === 'on',
      'place first writes by how long such files live (default: on)',
    ),
    cache: valued(
      'cacheBytes',
      'size',
      sizeIn(LEAST_CACHE_BYTES, MOST_CACHE_BYTES),
      'memory for index nodes (default: 64M)',
    ),
    'cache-policy': valued('cachePolicy', 'policy', String, 'which node is evicted next (default: fd-buffer)'),
    commit: valued('commitSeconds', 'seconds', number(0.01, 3600), 'the longest wait for a commit (default: 5)'),
    driver: valued('driver', 'name', choice(DRIVERS), `${DRIVERS.join(' or ')} (default: kernel)`),
    'writeback-cache': flag({ writebackCache: true }, 'let the kernel gather writes'),
    model: valued('model', 'drive', parserOf(loadDriveModel), 'wait as this drive would: zn540, or a JSON file'),
    'check-open': flag({ checksOpens: true }, 'refuse to open immutable and append-only files for writing'),
    'log-file': valued('logFile', 'file', (text) => resolve(text), 'where the daemon logs'),
    'log-level': valued('logLevel', 'level', choice(LOG_LEVELS), `${LOG_LEVELS.join(', ')} (default: info)`),
    ro: flag({ readOnly: true }, 'write nothing to the image'),
    rw: flag({ readOnly: false }),
    remount: flag({ remount: true }, 'change the options of a mounted volume'),
    sync: flag({ sync: true }, 'commit every change before it returns'),
    async: flag({ sync: false }),
    dirsync: flag({ dirsync: true }, 'commit every change to a name before it returns'),
    blkdev: flag({ blockDevice: true }, 'mount as fuseblk, so that sync and umount wait for a commit'),
    allow_other: flag({ allowOther: true }, 'let other users in, as the modes allow'),
    noatime: flag({ atime: 'noatime' }, 'never update access times'),
    strictatime: flag({ atime: 'strictatime' }),
    relatime: flag({ atime: 'relatime' }),
    atime: flag({ atime: 'relatime' }),
    norelatime: flag({ atime: 'strictatime' }),
    nostrictatime: flag({ atime: 'relatime' }),
    nodiratime: flag({ directoryAtime: false }),
    diratime: flag({ directoryAtime: true }),
    lazytime: flag({ lazytime: true }),
    nolazytime: flag({ lazytime: false }),
    suid: flag({ suid: true }, 'honour set-id bits'),
    nosuid: flag({ suid: false }),
    dev: flag({ dev: true }, 'let device nodes be opened'),
    nodev: flag({ dev: false }),
    noexec: flag({ exec: false }, 'run no program from the volume'),
    exec: flag({ exec: true }),
    // mount(8) takes `suid` and `dev` for defaults, and does not pass them on.
    setuid: flag({ suid: true }),
    devices: flag({ dev: true }),
    nosymfollow: flag({ symfollow: false }),
    symfollow: flag({ symfollow: true }),
    user_id: { value: 'uid', parse: () => ({ isFromMountTable: true as const }) },
    ...Object.fromEntries(CONTEXT_OPTIONS.map((name) => [name, valued(name, 'label', securityContext)])),
    ...Object.fromEntries([...NO_EFFECT, ...FOR_OTHERS].map((name) => [name, flag({})])),
  }),
);

function wayOutOfUnknown(name: string, hasValue: boolean): string {
  if (OWNER_OPTIONS.test(name)) return 'varve stores owners and modes, so set them with chown and chmod';
  if (name === 'mand') return 'Linux has dropped mandatory locks, so leave it out';
  if (name === 'discard') return 'leave it out, since dead zones go back to the host without it';
  const alike = [...OPTIONS].filter(([, { help, value }]) => help && (value !== undefined || !hasValue));
  return suggest(
    name,
    alike.map(([known]) => known),
  );
}

export function parseOption(name: string, text: string | undefined): GivenOptions {
  const definition = OPTIONS.get(name);
  if (definition === undefined) {
    throw new UsageError(`unknown mount option ${JSON.stringify(name)}; ${wayOutOfUnknown(name, text !== undefined)}`);
  }
  if (definition.value && !text) throw new UsageError(`${name} needs a value; write ${name}=<${definition.value}>`);
  if (!definition.value && text !== undefined) throw new UsageError(`${name} takes no value; write it alone`);
  try {
    return definition.parse(text ?? '');
  } catch (error) {
    throw error instanceof InvalidArgumentError ? new UsageError(`bad mount option ${name}: ${error.message}`) : error;
  }
}

/** What follows `-o`. As with mount(8), the last word wins, and double quotes let a value hold commas. */
export function parseOptionList(list: string, { sloppy = false } = {}): GivenOptions {
  if (list.split('"').length % 2 === 0) throw new UsageError('a quote in the mount options is not closed; close it');
  const options: GivenOptions = {};
  for (const item of list.match(/(?:[^,"]|"[^"]*")+/g) ?? []) {
    if (FOR_OTHERS_PATTERN.test(item)) continue;
    const [name, ...value] = item.replaceAll('"', '').split('=');
    if (sloppy && !OPTIONS.has(name!)) continue;
    Object.assign(options, parseOption(name!, value.length > 0 ? value.join('=') : undefined));
  }
  return options;
}
