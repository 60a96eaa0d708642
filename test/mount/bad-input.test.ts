// Each mistake gets one line with the cause and the way out, and changes nothing.
import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/run.js';
import { checksum } from '../../src/base/checksum.js';
import { varveMounts } from '../../src/fuse/mount-table.js';
import { runVarve, VARVE } from '../cli/run-varve.js';
import { lacksFuse, lacksRoot, shell, succeed, TestVolume } from './fixture.js';

describe.skipIf(lacksFuse())('bad input', () => {
  let volume;
  const inFolder = (script, words) =>
    shell(script, { cwd: volume.folder, words, env: { XDG_STATE_HOME: join(volume.folder, 'state') } });
  const varve = (line) => inFolder(`"$@" ${line}`, [process.execPath, VARVE]);

  beforeAll(() => {
    volume = new TestVolume({ size: '16M' });
    succeed(
      inFolder(
        'mkdir other state; cp volume.img free.img; head -c 5M volume.img > cut.img; seq 99999 > text; : > empty; mkfifo pipe',
      ),
    );
    volume.mount('ro');
  });
  afterAll(() => volume.remove());

  function expectRefusal(attempt, status, pattern) {
    const state = () => [
      varveMounts().filter(({ image }) => image.startsWith(volume.folder)),
      fs
        .readdirSync(volume.folder, { withFileTypes: true })
        .map((entry) => [entry.name, entry.isFile() && checksum(fs.readFileSync(join(volume.folder, entry.name)))]),
    ];
    const before = state();
    const result = attempt();
    expect(result.stderr).toMatch(/^varve: [^\n]+; [^\n]+\n$/);
    expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(pattern) });
    expect(state()).toEqual(before);
  }

  test.each([
    ['mount text other', 1, /not a varve image/],
    ['mount empty other', 1, /not a varve image|empty/],
    ['mount -f text other --create 64M', 1, /not a varve image/],
    ['mount cut.img other', 1, /cut/],
    ['mount pipe other', 1, /FIFO/],
    ['mount missing.img other', 1, /does not exist.*mkfs/],
    ['mount volume.img other', 1, /in use/],
    ['mount free.img mnt', 1, /already mounted/],
    ['mount new.img missing --create 64M', 1, /mount point missing does not exist/],
    ['mount free.img text', 1, /not a directory/],
    ['mount new.img other --create 1M', 1, /cannot hold a volume/],
    ['mount free.img other --log-file missing/log', 1, /log file/],
    ['mount free.img other --log-file free.img', 2, /the image itself/],
    ['mount free.img other -o noatim', 2, /did you mean noatime/],
    ['mount free.img other -o uid=1000', 2, /chown/],
    ['mount free.img other -o model=zn541', 2, /zn540/],
    ['mount free.img other -o driver=fuse-native,blkdev', 2, /driver=kernel/],
    ['mount other -o remount,ro', 1, /not the mount point/],
    ['gc text', 1, /not a varve image/],
    ['mount free.img other --placement sepbti', 2, /did you mean sepbit/],
    ['mount free.img other -o placement=fk', 2, /placement/],
    ['mount free.img other -o driver=fuse-native,allow_other', 2, /driver=kernel/],
    ['mount free.img other -o driver=fuse-native,writeback-cache', 2, /driver=kernel/],
    ['mkfs text', 1, /--force/],
    ['mkfs volume.img --force', 1, /in use/],
    ['mkfs free.img --force --size 1M', 1, /cannot hold a volume/],
    ['mkfs new.img --size 0', 1, /cannot hold a volume/],
    ['mkfs new.img --size lots', 2, /not a size/],
    ['mkfs new.img --zone-size 5000', 1, /multiple of 4K/],
    ['mkfs new.img --zone-size 1M --zone-capacity 2M', 1, /--zone-capacity/],
    ['mkfs new.img --max-active 4', 1, /too few/],
    ['mkfs missing/new.img', 1, /cannot create/],
    ['umount other', 1, /not the mount point/],
    ['umount mnt/inner', 1, /did you mean .*mnt/],
  ])('%s', (line, status, pattern) => expectRefusal(() => varve(line), status, pattern));

  test.skipIf(lacksRoot())('no /dev/fuse', () => {
    const script = `unshare --mount sh -ec 'mount -t tmpfs tmpfs /dev; "$@" mount new.img other --create 64M' sh "$@"`;
    expectRefusal(() => inFolder(script, [process.execPath, VARVE]), 1, /\/dev\/fuse.*modprobe/);
  });

  test('fuse-native is not installed', () => {
    const copy = 'mkdir -p bare/node_modules; cp -r "$1/bin" "$1/dist" "$1/package.json" bare';
    succeed(
      inFolder(`${copy}; ln -s "$1"/node_modules/* bare/node_modules; rm -f bare/node_modules/fuse-native`, [ROOT]),
    );
    const bare = (line) => inFolder(`"$1" bare/bin/varve.js ${line}`, [process.execPath]);
    expectRefusal(() => bare('mount free.img other --driver fuse-native'), 1, /cannot load fuse-native.*driver=kernel/);
    succeed(bare('mount free.img other'));
    succeed(bare('umount other'));
  });

  test('--create makes an image once, for its owner alone', () => {
    for (const round of [1, 2]) {
      succeed(varve('mount made.img other --create 64M'));
      const lines = succeed(inFolder('echo line >> other/file; wc -l < other/file'));
      succeed(runVarve(['umount', join(volume.folder, 'made.img')]));
      expect(lines).toBe(`${round}\n`);
    }
    expect(fs.statSync(join(volume.folder, 'made.img')).mode & 0o777).toBe(0o600);
    expect(fs.readFileSync(join(volume.folder, 'state/varve.log'), 'utf8')).toContain('made.img');
  });
});
