// Scripts that mount other things, or change the system's folders. Each has a mount namespace of its own.
import { ROOT } from '../../scripts/lib/run.js';
import { shell, succeed } from './fixture.js';

/** The checkout and Node are bound where any user can reach them, and `as` runs a command as one. */
const PRELUDE = String.raw`
  # The copies of other tests' mounts would keep their daemons running.
  umount --all --internal-only --lazy --no-canonicalize --types fuse.varve,fuseblk.varve 2> /dev/null || true
  mkdir project tools layers state
  mount --bind "$1" project
  touch tools/node; mount --bind "$2" tools/node
  ln -s ../project/bin/varve.js tools/varve
  export PATH="$PWD/tools:$PATH" XDG_STATE_HOME="$PWD/state"
  mount -t tmpfs tmpfs layers
  overlay() { mkdir -p layers/$1/upper layers/$1/work; mount -t overlay overlay -o lowerdir=$2,upperdir=layers/$1/upper,workdir=layers/$1/work $2; }
  as() { id=$1; shift; setpriv --reuid $id --regid $id --clear-groups "$@"; }
  helpers() {
    overlay sbin "$(realpath /sbin)"
    for name in mount.varve mount.fuse.varve mount.fuseblk.varve; do ln -sf "$PWD/project/mount/mount.varve" /sbin/$name; done
    ln -sf "$PWD/project/mount/umount.fuse.varve" /sbin/
  }
  daemon() { varve stats mnt --json | sed -n 's/.*"pid": \([0-9]*\).*/\1/p'; }
  trap 'umount -il mnt 2>/dev/null || true' EXIT
`;

export function inNamespace(volume, script) {
  const env = { SCRIPT: PRELUDE + script };
  return succeed(
    shell('unshare --mount sh -ec "$SCRIPT" sh "$@"', { cwd: volume.folder, words: [ROOT, process.execPath], env }),
  );
}
