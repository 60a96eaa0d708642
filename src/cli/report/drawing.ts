// What every chart of the report shares: it is drawn once for a wide page and once for a narrow one.
import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { html, Markup } from './markup.js';

const WIDTHS = { wide: 530, narrow: 330 };

export interface Series {
  name: string;
  /** A variable of the style sheet, without its dashes. */
  colour: string;
}

export function colourOf({ colour }: Pick<Series, 'colour'>): string {
  return `var(--${colour})`;
}

/** Inline SVG. `description` stands in for it in a screen reader. */
export function draw(description: string, optionsFor: (width: number) => Plot.PlotOptions): Markup {
  const { document } = parseHTML('<html></html>');
  const drawings = Object.entries(WIDTHS).map(([name, width]) => {
    const svg = Plot.plot({ document, width, height: 210, ariaLabel: description, ...optionsFor(width) });
    svg.querySelector('style')?.remove();
    svg.setAttribute('class', name);
    svg.setAttribute('role', 'img');
    svg.setAttribute('font-size', '12');
    return svg.outerHTML;
  });
  return new Markup(drawings.join(''));
}

export function legend(series: readonly Series[]): Markup {
  const items = series.map((one) => html`<li><i style="background: ${colourOf(one)}"></i>${one.name}</li>`);
  return html`<ul class="legend">
    ${items}
  </ul>`;
}

export function section(title: string, note: string, ...content: Markup[]): Markup {
  return html`<section>
    <h2>${title}</h2>
    <p>${note}</p>
    ${content}
  </section>`;
}
