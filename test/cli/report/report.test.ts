import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ControlClient } from '../../../src/fuse/control/client.js';
import { lacksFuse, makeVolume, shell, succeed } from '../../mount/fixture.js';
import { lacks } from '../../tools.js';
import { runVarve, VARVE } from '../run-varve.js';

const MARKUP = '<img src=x>&amp;"';
const CHARTS = [
  'Throughput',
  'Write amplification',
  'Written bytes by cause',
  'Bytes never written',
  'Live share of collected zones',
  'Zone map',
  'Cache split',
];

/** Runs in the page: the charts that show, and any text that leaves its card. */
function layout() {
  const { document, getComputedStyle, innerWidth } = globalThis;
  const shown = [...document.querySelectorAll('svg')].filter((svg) => svg.checkVisibility());
  const spills = [...document.querySelectorAll('section text, td')].filter((text) => {
    const [inner, outer] = [text, text.closest('section')].map((element) => element.getBoundingClientRect());
    return inner.width > 0 && (inner.left < outer.left || inner.right > outer.right);
  });
  return {
    charts: shown.map((svg) => svg.closest('section').querySelector('h2').textContent),
    spills: spills.map((text) => text.textContent),
    scrolls: document.documentElement.scrollWidth > innerWidth,
    isDark: Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 128,
  };
}

describe.skipIf(lacksFuse())('report', () => {
  test.skipIf(lacks('chromium', 'fio'))(
    'of a run reads light and dark, wide and narrow, and names stay text',
    async () => {
      const volume = makeVolume({ directoryName: MARKUP }).mount();
      const snapshot = MARKUP.padEnd(255, 'n');
      succeed(runVarve(['snapshot', 'create', volume.directory, snapshot]));
      volume.run('head -c 36M /dev/urandom > file');
      const out = join(volume.folder, 'report.html');
      const job = [
        `--name=</code>${MARKUP}`,
        '--filename=file',
        '--rw=randwrite',
        '--bs=16k',
        '--norandommap',
        '--refill_buffers',
        '--io_size=64m',
      ];
      succeed(runVarve(['report', volume.directory, '--out', out, '--', 'fio', ...job], { cwd: volume.directory }));
      expect(fs.readFileSync(out, 'utf8')).not.toMatch(/NaN|undefined|Infinity/);

      const executablePath = succeed(shell('command -v chromium')).trim();
      const browser = await chromium.launch({ executablePath });
      onTestFinished(() => browser.close());
      const page = await browser.newPage({ offline: true });
      const [requests, complaints] = [[], []];
      page
        .on('request', (request) => requests.push(request.url()))
        .on('console', (line) => complaints.push(line.text()));
      await page.goto(pathToFileURL(out).href);

      expect(await page.textContent('h1')).toContain(volume.directory);
      expect(await page.textContent('header code')).toContain(job[0]);
      expect(await page.textContent('section:last-child tbody th')).toBe(snapshot);
      expect(await page.locator('img, script').count()).toBe(0);
      expect((await page.locator('dd').allTextContents())[1]).toBe('64 MiB');
      expect(await page.locator('.wide[aria-label^="Zones"] title').count()).toBe(256);
      for (const colorScheme of ['light', 'dark']) {
        for (const width of [320, 800, 1400]) {
          await page.emulateMedia({ colorScheme });
          await page.setViewportSize({ width, height: 900 });
          expect(await page.evaluate(layout)).toEqual({
            charts: CHARTS,
            spills: [],
            scrolls: false,
            isDark: colorScheme === 'dark',
          });
        }
      }
      expect([requests.length, complaints]).toEqual([1, []]);
    },
  );

  test('shows the snapshots that hold most, of a mount and of an image', () => {
    const volume = makeVolume().mount();
    const daemon = ControlClient.holding(volume.directory);
    for (let count = 1; count <= 11; count++) {
      fs.writeFileSync(join(volume.directory, 'file'), Buffer.alloc(count * 2 ** 16, count));
      daemon.changeSnapshot('create', Buffer.from(`day ${count}`), []);
    }
    const out = join(volume.folder, 'report.html');
    const sectionOf = (path) => {
      succeed(runVarve(['report', path, '--out', out]));
      return fs.readFileSync(out, 'utf8').split('<h2>Snapshots</h2>')[1].split('</section>')[0];
    };
    const mounted = sectionOf(volume.directory);
    expect(mounted).toMatch(/10 of 11[^]*day 1<[^]*day 10<[^]*<td>64\d KiB/);
    expect(mounted).not.toContain('day 11');
    volume.unmount();
    expect(sectionOf(volume.image)).toBe(mounted);
  });

  test('is written when the command fails, writes nothing or is interrupted', async () => {
    const volume = makeVolume().mount();
    const out = join(volume.folder, 'report.html');
    const words = ['report', volume.directory, '--out', out, '--', 'sh', '-c'];
    expect(runVarve([...words, 'exit 3'])).toMatchObject({ status: 1, stderr: expect.stringContaining('status 3') });
    expect(fs.readFileSync(out, 'utf8')).toContain('The command exited with status 3.');
    expect(fs.readFileSync(out, 'utf8')).not.toMatch(/NaN|undefined|Infinity/);

    const reporter = spawn(process.execPath, [VARVE, ...words, 'sleep 0.2; echo begun; exec sleep 100']);
    await once(reporter.stdout, 'data');
    reporter.kill('SIGINT');
    expect(await once(reporter, 'exit')).toEqual([1, null]);
    expect(fs.readFileSync(out, 'utf8')).toContain('The command was ended by SIGINT.');
  });

  test('refuses before it runs the command, and never writes over an image', () => {
    const volume = makeVolume().mount();
    const marker = join(volume.folder, 'ran');
    for (const [out, program, cause] of [
      [volume.image, 'touch', 'holds something other than a page'],
      [volume.folder, 'touch', 'is a directory'],
      [join(volume.folder, 'absent/r.html'), 'touch', 'cannot write'],
      [join(volume.folder, 'r.html'), 'no-such-program', 'cannot run no-such-program'],
    ]) {
      const result = runVarve(['report', volume.directory, '--out', out, '--', program, marker]);
      expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
    }
    expect(fs.existsSync(marker)).toBe(false);
  });
});
