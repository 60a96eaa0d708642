// What `test-cluster` runs inside its namespaces. The steps are those of docs/cluster.md.
import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { formatSize } from '../../dist/base/size.js';
import { run, say, script } from '../../scripts/lib/run.js';
import { printTable } from '../lib/table.js';
import { Host, makeSwitch } from './host.js';

const WAIT_MS = 600_000;
const GLUSTER = 'gluster --mode=script';
const FILES = 40;

/** Each block holds its own checksum, and new random bytes. */
const fio = (name: string, flags = '') =>
  `fio --name=${name} --directory=shared --size=16m --bs=64k --rw=randwrite --verify=crc32c --verify_state_save=0 --end_fsync=1 ${flags}`;
const makeFiles = (folder: string) =>
  `mkdir shared/${folder}; for n in $(seq ${FILES}); do head -c $((n * 499)) /dev/urandom > shared/${folder}/$n; done`;
const LISTING = `cd mnt/brick; find . -name .glusterfs -prune -o -type f -print0 | sort -z | xargs -0 sha256sum`;

async function until(what: string, holds: () => boolean): Promise<void> {
  for (const deadline = Date.now() + WAIT_MS; !holds(); await delay(3000)) {
    if (Date.now() > deadline) throw new Error(`Timed out waiting until ${what}.`);
  }
}

function count(text: string, pattern: RegExp): number {
  return text.match(pattern)?.length ?? 0;
}

async function formCluster(hosts: Host[]): Promise<void> {
  const [first, ...others] = hosts as [Host, ...Host[]];
  for (const host of hosts)
    host.run('mkdir mnt; varve mount brick.img mnt -o sync --create 512M; mkdir mnt/brick; glusterd');
  for (const { address } of others) first.run(`${GLUSTER} peer probe ${address}`);
  await until('the peers have met', () => count(first.run(`${GLUSTER} peer status`), /in Cluster \(Connected/g) === 2);
  const bricks = hosts.map(({ address, folder }) => `"${address}:${folder}/mnt/brick"`);
  first.run(`${GLUSTER} volume create shared replica 3 ${bricks.join(' ')}
    ${GLUSTER} volume set shared storage.health-check-interval 5
    ${GLUSTER} volume start shared
    mkdir shared; mount -t glusterfs ${first.address}:/shared shared`);
}

async function trial(): Promise<void> {
  // The copies of this machine's own mounts would keep their daemons from ending.
  run('umount', ['--all', '--internal-only', '--lazy', '--no-canonicalize', '--types', 'fuse.varve,fuseblk.varve']);
  makeSwitch();
  const hosts = [await Host.start(1), await Host.start(2), await Host.start(3)] as const;
  const [client, , victim] = hosts;
  const bricksOnline = () => count(client.run(`${GLUSTER} volume status shared detail`), /^Online +: Y/gm);
  const healInfo = () => client.run(`${GLUSTER} volume heal shared info`);
  say('Starting three nodes');
  await formCluster([...hosts]);

  say('Writing to all three');
  client.run(`${fio('before')}; ${makeFiles('early')}`);

  say(`Killing the varve daemon of ${victim.name} under load`);
  const { pid } = victim.stats();
  const killOnceBusy = `until [ -s mnt/brick/during.0.0 ]; do sleep 0.1; done; sleep 1; kill -9 ${pid}`;
  client.run(`(${killOnceBusy}) & ${fio('during', '--rate=4m')}; wait $!`);
  client.run(`${fio('before', '--randseed=2')}; ${makeFiles('late')}; rm shared/early/1*`);
  await until('GlusterFS has taken the brick offline', () => bricksOnline() === 2);
  assert.match(healInfo(), /^Number of entries: [1-9]/m, 'the lost brick has missed something');

  say('Mounting it again, and waiting for the heal');
  victim.run('varve umount mnt; varve mount brick.img mnt -o sync');
  client.run(`${GLUSTER} volume start shared force`);
  await until('the brick is back', () => bricksOnline() === 3);
  await until('all is healed', () => {
    // This only wakes the healers, and fails until all have seen the brick.
    client.run(`${GLUSTER} volume heal shared || true`);
    const counts = client
      .run(`${GLUSTER} volume heal shared statistics heal-count`)
      .match(/(?<=^Number of entries: )\d+/gm);
    say(`  entries to heal: ${counts?.join(', ')}`);
    return counts?.join() === '0,0,0';
  });

  say('Comparing the bricks');
  const [listing, ...others] = hosts.map((host) => host.run(LISTING));
  assert.ok(count(listing!, /\n/g) > FILES, 'the first brick has the files');
  for (const other of others) assert.equal(other, listing, 'the bricks are the same');
  client.run(`${fio('before', '--randseed=2 --verify_only')}; ${fio('during', '--verify_only')}; umount shared`);
  const rows = hosts.map((host) => {
    const { writes, writeAmplification } = host.stats();
    return [
      host.name,
      formatSize(writes.requestedBytes),
      formatSize(writes.deviceBytes),
      writeAmplification.toFixed(2),
    ];
  });
  client.run(`${GLUSTER} volume stop shared`);
  for (const host of hosts) host.run('varve umount --lazy mnt; varve fsck brick.img');
  printTable(['Brick', 'Requested', 'Written', 'Write amplification'], rows);
  console.log(`\nPassed: the bricks hold the same ${count(listing!, /\n/g)} files, and fsck finds each clean.`);
}

await script(trial);
// The hosts would keep this process alive. They go with it.
process.exit();
