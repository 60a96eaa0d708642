// The README's chart: a small panel for each load, with a bar for each filesystem.
import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { MIB } from '../../dist/base/size.js';
import { figure } from '../lib/table.js';

const COLUMNS = 4;
const BAR_HEIGHT = 17;
/** The rest of a panel's width is for the figure at the end of its longest bar. */
const LONGEST_BAR = 0.76;

export interface Panel {
  readonly name: string;
  /** By filesystem. */
  readonly bytes: Record<string, number>;
}

/** An SVG file. The loads differ a thousandfold, so each panel has its own scale. */
export function chartOf(panels: readonly Panel[]): string {
  const places = panels.map(({ name }, at) => ({ name, column: at % COLUMNS, row: Math.floor(at / COLUMNS) }));
  const bars = panels.flatMap(({ bytes }, at) =>
    Object.entries(bytes).map(([filesystem, written]) => ({
      ...places[at],
      filesystem,
      length: (LONGEST_BAR * written) / Math.max(...Object.values(bytes)),
      label: figure(written / MIB),
    })),
  );
  const filesystems = Object.keys(panels[0]!.bytes);
  const facet = { fx: 'column', fy: 'row' };
  const title = 'MiB written to the device. Shorter is better.';
  const svg = Plot.plot({
    document: parseHTML('<html></html>').document,
    ariaLabel: title,
    width: 800,
    height: 60 + Math.ceil(panels.length / COLUMNS) * (filesystems.length + 2) * BAR_HEIGHT,
    marginTop: 60,
    marginLeft: 52,
    fx: { axis: null, padding: 0.04 },
    fy: { axis: null, padding: 2 / (filesystems.length + 2), paddingOuter: 0 },
    x: { axis: null, domain: [0, 1] },
    y: { domain: filesystems, label: null, tickSize: 0, padding: 0.2 },
    marks: [
      Plot.text([title], { facet: 'super', frameAnchor: 'top-left', dx: -44, dy: -50, fontSize: 15 }),
      Plot.text(places, { ...facet, text: 'name', frameAnchor: 'top-left', dy: -15, fontWeight: 'bold' }),
      Plot.barX(bars, {
        ...facet,
        x: 'length',
        y: 'filesystem',
        fill: ({ filesystem }) => (filesystem === 'varve' ? '#1f6feb' : '#aab2bd'),
      }),
      Plot.text(bars, { ...facet, x: 'length', y: 'filesystem', text: 'label', textAnchor: 'start', dx: 4 }),
    ],
  });
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  svg.setAttribute('style', 'background: white; color: #222; font-size: 13px');
  return `${svg.outerHTML}\n`;
}
