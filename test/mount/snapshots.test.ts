import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { runVarve } from '../cli/run-varve.js';
import { ALICE, IS_ROOT, lacksFuse, makeVolume, succeed } from './fixture.js';
import { lacksFuseNative } from './variants.js';

const snapshot = (...words) => runVarve(['snapshot', ...words]);
const listed = (path) => JSON.parse(succeed(snapshot('list', path, '--json')));

describe.skipIf(lacksFuse())('snapshots and clones on a mount', () => {
  test('tools see the past beside the present, cp shares, and a restore brings the past back', () => {
    const volume = makeVolume().mount();
    const name = `<one> $(two)${'é'.repeat(120)}`;
    volume.run('mkdir tree; head -c 4M /dev/urandom > tree/big; echo old > tree/a; ln tree/a tree/b; ln -s a tree/c');
    volume.run('cp -a tree "$1"; test ! -e .snapshots', { words: [`${volume.folder}/tree`] });
    succeed(snapshot('create', volume.directory, name));
    expect(snapshot('create', volume.directory, name).stderr).toMatch(/already has a snapshot/);
    expect(snapshot('create', volume.directory, 'a/b').status).toBe(2);
    const script = `
      test "$(ls -A)" = tree; test "$(ls .snapshots)" = "$1"; diff -r tree ".snapshots/$1/tree"
      test "$(find . .snapshots -printf '%i\n' | sort -u | wc -l)" = 11
      if (echo new > ".snapshots/$1/tree/a") 2>/dev/null || rm -rf .snapshots 2>/dev/null; then exit 1; fi
      rm -r tree; diff -r "$2" ".snapshots/$1/tree"; cp -a ".snapshots/$1/tree" back; diff -r "$2" back
      test back/a -ef back/b`;
    volume.run(script, { words: [name, `${volume.folder}/tree`] });
    expect(volume.stats().savings.clonedBytes).toBe(4 * 2 ** 20);
    expect(succeed(runVarve(['stats', volume.directory]))).toContain('4 MiB cloned');
    expect(succeed(runVarve(['info', volume.path('back/big')]))).toContain('4 MiB shared with clones');
    volume.run('rm -r back');
    succeed(snapshot('create', volume.directory, 'later'));
    succeed(snapshot('create', volume.directory, 'gone'));
    expect(volume.run('ls .snapshots/gone; ls .snapshots | wc -l')).toBe('3\n');
    succeed(snapshot('delete', volume.directory, 'gone'));
    expect(volume.run('test ! -e .snapshots/gone; ls .snapshots | wc -l')).toBe('2\n');
    expect(listed(volume.directory)[0].heldBytes).toBeGreaterThan(4 * 2 ** 20);
    expect(snapshot('restore', volume.image, name).stderr).toMatch(/is mounted/);

    volume.unmount();
    expect(succeed(snapshot('restore', volume.image, name))).toMatch(/discards the later snapshot later/);
    expect(listed(volume.image)).toEqual([{ name, createdAt: expect.stringMatching(/Z$/), heldBytes: 0 }]);
    expect(JSON.parse(succeed(runVarve(['fsck', volume.image, '--json']))).snapshots).toBe(1);
    volume.mount().run('diff -r "$1" tree', { words: [`${volume.folder}/tree`] });
  });

  test('a snapshot has what the write-back cache still holds, and other users cannot take or delete one', () => {
    const volume = makeVolume().mount(IS_ROOT ? 'writeback-cache,allow_other' : 'writeback-cache');
    const descriptor = fs.openSync(volume.path('open'), 'w', 0o600);
    try {
      fs.writeSync(descriptor, 'not flushed');
      expect(volume.control.changeSnapshot('create', Buffer.from('one'), [])).toBeUndefined();
      fs.writeSync(descriptor, ', and later');
    } finally {
      fs.closeSync(descriptor);
    }
    expect(fs.readFileSync(volume.path('.snapshots/one/open'), 'utf8')).toBe('not flushed');
    expect(() => fs.openSync(volume.path('.snapshots/one/open'), 'r+')).toThrow(/EROFS/);
    if (!IS_ROOT) return;
    fs.chmodSync(volume.directory, 0o777);
    expect(volume.attempt('cat .snapshots/one/open', ALICE).stderr).toMatch(/Permission denied/);
    for (const order of ['create -v two', 'delete -v one']) {
      expect(volume.attempt(`setfattr -n varve.snapshot.${order} .`, ALICE).stderr).toMatch(/not permitted/);
    }
  });

  test.skipIf(lacksFuseNative())('the fuse-native driver takes, shows and deletes snapshots', () => {
    const volume = makeVolume().mount('driver=fuse-native');
    volume.run('echo old > file');
    succeed(snapshot('create', volume.directory, 'one'));
    expect(volume.run('echo new > file; cat .snapshots/one/file')).toBe('old\n');
    succeed(snapshot('delete', volume.directory, 'one'));
    expect(listed(volume.directory)).toEqual([]);
  });
});
