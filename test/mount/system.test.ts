// mount(8), fstab and users who are not root. Each script has a mount namespace of its own, so the host is untouched.
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { ALICE, BOB, lacksRoot, makeVolume, shell, succeed } from './fixture.js';

/** The checkout and Node are bound where any user can reach them, and `as` runs a command as one. */
const PRELUDE = String.raw`
  mkdir project tools layers state
  mount --bind "$1" project
  touch tools/node; mount --bind "$2" tools/node
  ln -s ../project/bin/varve.js tools/varve
  export PATH="$PWD/tools:$PATH" XDG_STATE_HOME="$PWD/state"
  mount -t tmpfs tmpfs layers
  overlay() { mkdir -p layers/$1/upper layers/$1/work; mount -t overlay overlay -o lowerdir=$2,upperdir=layers/$1/upper,workdir=layers/$1/work $2; }
  as() { id=$1; shift; setpriv --reuid $id --regid $id --clear-groups "$@"; }
  trap 'umount -l mnt 2>/dev/null || true' EXIT
`;

function inNamespace(volume, script) {
  const env = { SCRIPT: PRELUDE + script };
  return succeed(
    shell('unshare --mount sh -ec "$SCRIPT" sh "$@"', { cwd: volume.folder, words: [ROOT, process.execPath], env }),
  );
}

describe.skipIf(lacksRoot())('the mount helper', () => {
  const INSTALL = 'overlay sbin "$(realpath /sbin)"; ln -sf "$PWD/project/mount/mount.varve" /sbin/mount.varve;';

  test('serves mount -t varve, and plain umount', () => {
    const output = inNamespace(
      makeVolume({ imageName: 'a b,c.img' }),
      `${INSTALL}
      mount -t varve -o noatime,cache=1M 'a b,c.img' mnt; echo text > mnt/file; umount mnt
      mount -t varve -o ro 'a b,c.img' mnt; cat mnt/file; findmnt -no VFS-OPTIONS mnt; umount mnt
      mount -t varve -o nonsense 'a b,c.img' mnt 2>&1 | cut -d';' -f1
      mount -t varve missing.img mnt 2>/dev/null || echo $?`,
    );
    expect(output).toBe('text\nro,nosuid,nodev,relatime\nvarve: unknown mount option "nonsense"\n32\n');
  });

  test('serves the lines of the fstab example, once', () => {
    const volume = makeVolume();
    const lines = fs.readFileSync(join(ROOT, 'mount/fstab.example'), 'utf8').match(/^\/.*/gm);
    lines.forEach((line, index) => {
      fs.writeFileSync(
        join(volume.folder, `fstab-${index}`),
        line.replace(/^\S+\s+\S+/, `${volume.image} ${volume.directory}`) + '\n',
      );
    });
    const script =
      'for table in fstab-*; do mount -T $table -a; mount -T $table -a; findmnt -no FSTYPE mnt; umount mnt; done';
    expect(inNamespace(volume, INSTALL + script)).toBe('fuse.varve\nfuse.varve\n');
  });
});

describe.skipIf(lacksRoot())('a user who is not root', () => {
  // fusermount3 wants the user to have a name.
  const SET_UP = `overlay etc /etc; echo alice:x:${ALICE.uid}:${ALICE.gid}::/:/bin/sh >> /etc/passwd; : > /etc/fuse.conf
    mknod -m 666 layers/fuse c 10 229; mount --bind layers/fuse /dev/fuse
    mkdir home; chown ${ALICE.uid} home mnt state; alice="as ${ALICE.uid}" bob="as ${BOB.uid}"
    $alice varve mkfs 'home/a,b.img' --size 64M > /dev/null;`;

  test.each(['kernel', 'fuse-native'])(
    'makes, mounts, inspects and unmounts with %s, and nobody else gets in',
    (driver) => {
      const output = inNamespace(
        makeVolume(),
        `${SET_UP}
      $alice varve mount 'home/a,b.img' mnt --driver ${driver}
      $alice sh -c 'echo text > mnt/file; stat -c %u mnt/file'
      $alice varve stats mnt --json | grep -c '"pid": [0-9]'; $alice varve gc mnt > /dev/null
      $bob cat mnt/file 2>&1 || $bob varve stats mnt 2>&1 | grep -c 'may not read'
      $bob varve umount mnt 2>/dev/null || echo refused
      $alice varve umount mnt; $alice varve fsck 'home/a,b.img' > /dev/null`,
      );
      expect(output).toBe(`${ALICE.uid}\n1\ncat: mnt/file: Permission denied\n1\nrefused\n`);
    },
  );

  test('is told what allow_other and /dev/fuse need', () => {
    const output = inNamespace(
      makeVolume(),
      `${SET_UP}
      $alice varve mount 'home/a,b.img' mnt -o allow_other 2>&1 || chmod 600 /dev/fuse
      $alice varve mount 'home/a,b.img' mnt 2>&1 || true`,
    );
    expect(output).toMatch(/^varve: .*user_allow_other.*\nvarve: cannot open \/dev\/fuse: permission denied; .*\n$/);
  });
});
