import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { chromium } from 'playwright-core';
import { expect, test } from 'vitest';
import { type BenchRecord, column, timingOf } from '../../src/lab/record.js';
import { benchCsv } from '../../src/lab/report/text.js';
import { renderPage } from '../../src/lab/report/page.js';

const ODD = '=</text></svg><img src=x> & "é"';
const chart = { title: ODD, series: ['ivmMs', 'cleanMs'], yLabel: 'time' };
const record: BenchRecord = {
  suite: ODD,
  engine: { name: 'MySQL', version: '5.6.24' },
  machine: { cores: 2, memoryGigabytes: 8, node: '20' },
  parameters: { seed: 0 },
  peakMegabytes: 100,
  experiments: [
    {
      name: 'config',
      title: ODD,
      seconds: 1,
      tables: [
        {
          name: 'time',
          title: ODD,
          notes: [ODD],
          columns: [
            column('view', 'view'),
            column('ratio', 'ratio', 'percent'),
            column('ivmMs', 'IVM', 'duration'),
            column('cleanMs', 'clean', 'duration'),
          ],
          rows: [
            { view: ODD, ratio: 0.1, ivmMs: timingOf([380, 400, 420]), cleanMs: 100 },
            { view: 'b', ratio: 0.5, ivmMs: 200, cleanMs: 50 },
          ],
          charts: [
            { ...chart, name: 'bars', kind: 'bar', x: 'view' },
            { ...chart, name: 'lines', kind: 'line', x: 'ratio' },
          ],
        },
      ],
    },
  ],
};

function findBrowser() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const candidates = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  return (
    process.env.SVC_TEST_BROWSER ??
    candidates.find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    })
  );
}

test('the page holds its charts, and text as text', () => {
  const page = renderPage(record);
  expect(page.match(/<svg/g)).toHaveLength(2);
  expect(page).not.toMatch(/<img|<script|<link/);
});

test('a name that starts like a formula stays text in the CSV', async () => {
  const [first]: Record<string, string>[] = parse(await benchCsv(record), { columns: true });
  expect(first.value).toBe(`'${ODD}`);
});

// Outside CI, a machine without a browser can still pass the suite, as one without MariaDB can.
const executablePath = findBrowser();
if (executablePath || process.env.CI) {
  test('in Chromium the page loads nothing, and its bars are as tall as their values', async () => {
    expect(executablePath, 'Install chromium, or set SVC_TEST_BROWSER.').toBeDefined();
    const browser = await chromium.launch({ executablePath });
    try {
      const page = await browser.newPage({ viewport: { width: 400, height: 800 }, offline: true });
      const events: string[] = [];
      page.on('request', (request) => events.push(request.url()));
      page.on('console', (message) => events.push(message.text()));
      await page.setContent(renderPage(record));

      expect(await page.title()).toBe(`svc bench ${ODD}`);
      expect(await page.locator('tbody tr').first().locator('td').allTextContents()).toEqual([
        ODD,
        '10%',
        '400 ms ±5%',
        '100 ms',
      ]);
      expect(await page.locator('svg text').allTextContents()).toEqual(
        expect.arrayContaining([ODD, 'IVM', 'clean', '400 ms', '50%']),
      );
      const bars = page.locator('svg').first().locator('path[ecmeta_ssr_type=chart]');
      const heights = await bars.evaluateAll((paths) => paths.map((path) => path.getBoundingClientRect().height));
      expect(heights.map((height) => Math.round((400 * height) / heights[0]))).toEqual([400, 200, 100, 50]);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(400);
      expect(events).toEqual([]);
    } finally {
      await browser.close();
    }
  });
}
