// npm run bench:apps [-- [LOAD]… [--variant N] [-o OPTIONS] [--peers NAMES] [--no-ext4] [--no-policies]
//   [--chart FILE.svg] [--json] [--dir FOLDER]]
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { MIB } from '../dist/base/size.js';
import { CAUSES, formatAmplification } from '../dist/cli/inspect/causes.js';
import { say } from '../scripts/lib/run.js';
import { installSystemPackages } from '../scripts/lib/setup.js';
import { chartOf } from './apps/chart.js';
import { pgbench, sqlite } from './apps/databases.js';
import { append, fsync, mail, postmarkAged, postmarkBig, postmarkSmall, untar } from './apps/files.js';
import { lifetimes } from './apps/lifetimes.js';
import type { Load } from './apps/load.js';
import { measurePeer, measureVarve } from './apps/measure.js';
import { measurePolicies, type Policies, printPolicies } from './apps/policies.js';
import { KERNEL_BTRFS, KERNEL_EXT4, KERNEL_XFS, type Peer } from './lib/peer.js';
import { printTable } from './lib/table.js';
import { MOUNT_TOOLS, userPath } from './lib/volume.js';

const LOADS: Record<string, Load> = {
  postmark: postmarkSmall,
  'postmark-aged': postmarkAged,
  'postmark-big': postmarkBig,
  append,
  fsync,
  mail,
  'sqlite-wal': sqlite('wal'),
  'sqlite-rollback': sqlite('delete'),
  pgbench,
  untar,
  lifetimes,
};

/** Each with the Debian package of its mkfs. */
const PEERS: Record<string, [Peer, string]> = {
  ext4: [KERNEL_EXT4, 'e2fsprogs'],
  xfs: [KERNEL_XFS, 'xfsprogs'],
  btrfs: [KERNEL_BTRFS, 'btrfs-progs'],
};

type Result = ReturnType<typeof measureVarve> & {
  name: string;
  peerBytes: Record<string, number>;
  policies: Policies | undefined;
};

function print(results: Result[]): void {
  const mib = (bytes = 0) => (bytes / MIB).toFixed(1);
  printTable(
    [
      'MiB written',
      ...Object.keys(results[0]!.peerBytes),
      'varve',
      ...CAUSES.map(({ name }) => name),
      'Asked for',
      'varve, per byte asked',
    ],
    results.map(({ name, peerBytes, writes }) => [
      name,
      ...Object.values(peerBytes).map(mib),
      ...[writes.deviceBytes, ...CAUSES.map(({ key }) => writes[key]), writes.requestedBytes].map(mib),
      formatAmplification(writes.deviceBytes, writes),
    ]),
  );
  const kinds = Object.keys(results[0]!.savings);
  printTable(
    ['MiB never written', ...kinds.map((kind) => kind.replace(/Bytes$/, ''))],
    results.map(({ name, savings }) => [name, ...kinds.map((kind) => mib(savings[kind]))]),
  );
  printPolicies(results.flatMap(({ name, policies }) => (policies ? [{ name, ...policies }] : [])));
}

/** `ext4Bytes` is always there, and null if ext4 did not run. */
function keysOf(peerBytes: Record<string, number>) {
  return {
    ext4Bytes: null,
    ...Object.fromEntries(Object.entries(peerBytes).map(([name, bytes]) => [`${name}Bytes`, bytes])),
  };
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    variant: { type: 'string', default: '0' },
    options: { type: 'string', short: 'o', multiple: true, default: [] },
    peers: { type: 'string', default: 'ext4' },
    'no-ext4': { type: 'boolean' },
    'no-policies': { type: 'boolean' },
    chart: { type: 'string' },
    json: { type: 'boolean' },
    dir: { type: 'string', default: tmpdir() },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(LOADS, name));
if (unknown !== undefined) {
  throw new Error(`There is no load called ${unknown}; choose from ${Object.keys(LOADS).join(', ')}.`);
}
if (!/^\d{1,9}$/.test(values.variant)) throw new Error('--variant takes a whole number, from 0 to 999999999.');
const loads = (positionals.length > 0 ? positionals : Object.keys(LOADS)).map((name) => ({ name, ...LOADS[name]! }));
const peers = values.peers
  .split(',')
  .filter((name) => name !== 'ext4' || !values['no-ext4'])
  .map((name) => {
    if (Object.hasOwn(PEERS, name)) return [name, ...PEERS[name]!] as const;
    throw new Error(`There is no peer called ${name}; choose from ${Object.keys(PEERS).join(', ')}.`);
  });
if (process.getuid!() !== 0) {
  if (peers.length > 0)
    throw new Error('Peers are mounted on a loop device; run this as root, or with --no-ext4 and no --peers.');
  const privileged = loads.find(({ changesUser }) => changesUser);
  if (privileged) throw new Error(`${privileged.name} changes its user; run this as root, or name other loads.`);
}
const peerTools = peers.map(([, { mkfs }, debianPackage]) => ({ [mkfs[0]]: debianPackage, findmnt: 'util-linux' }));
installSystemPackages(Object.assign({}, MOUNT_TOOLS, ...peerTools, ...loads.map(({ tools }) => tools)));

const setting = { parent: userPath(values.dir), variant: Number(values.variant), options: values.options };
const results: Result[] = [];
for (const load of loads) {
  say(`Running ${load.name}`);
  results.push({
    name: load.name,
    ...measureVarve(load, setting),
    peerBytes: Object.fromEntries(peers.map(([name, peer]) => [name, measurePeer(load, peer, setting)])),
    policies: values['no-policies'] ? undefined : measurePolicies(load, setting),
  });
  // An interrupt is seen only between loads, where no program of theirs ran to take it.
  await setImmediate();
  if (process.exitCode) break;
}
if (values.json)
  console.log(
    JSON.stringify(
      results.map(({ peerBytes, ...rest }) => ({ ...rest, ...keysOf(peerBytes) })),
      null,
      2,
    ),
  );
else print(results);
if (values.chart !== undefined) {
  const panels = results.map(({ name, writes, peerBytes }) => ({
    name,
    bytes: { varve: writes.deviceBytes, ...peerBytes },
  }));
  writeFileSync(userPath(values.chart), chartOf(panels));
}
