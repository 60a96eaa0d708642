// `npm run test:cluster`: three GlusterFS replicas, each on a varve mount, lose one and heal. It all runs in namespaces
// of its own, so no port of this machine is opened, and every process and mount goes when the trial ends.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installSystemPackages, LOAD_TOOLS } from '../scripts/lib/setup.js';

const CLUSTER_TOOLS = { glusterd: 'glusterfs-server', ip: 'iproute2', getfattr: 'attr' };
const NAMESPACES = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
const TRIAL = fileURLToPath(new URL('cluster/trial.js', import.meta.url));

if (process.getuid!() !== 0) throw new Error('The cluster needs root, for its namespaces.');
process.env.PATH += ':/usr/sbin:/sbin';
installSystemPackages({ ...LOAD_TOOLS, ...CLUSTER_TOOLS });
const folder = mkdtempSync(join(tmpdir(), 'varve-cluster-'));
try {
  // The shell stays as process 1, to reap the daemons.
  const trial = ['sh', '-c', '"$@"; exit $?', 'sh', process.execPath, TRIAL];
  const { status } = spawnSync('unshare', [...NAMESPACES, ...trial], { cwd: folder, stdio: ['ignore', 1, 2] });
  process.exitCode = status ?? 1;
} finally {
  rmSync(folder, { recursive: true });
}
