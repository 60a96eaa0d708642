import { Markup } from './markup.js';

/** Charts name their colours by these variables, so that one drawing serves light and dark. */
export const STYLE = new Markup(`
:root {
  color-scheme: light dark;
  --page: #f5f4f0; --card: #fff; --ink: #1d2126; --faint: #5d6670; --rule: #e2e0da; --alarm: #c0262d;
  --data: #2f6fc4; --collection: #e8912d; --index: #2a9d78; --journal: #a05cc0; --padding: #949ba3;
  --class-1: #d6453d; --class-2: #e3a32b; --class-3: #58a846; --class-4: #1fa5ad;
  --class-5: #3b6fd1; --class-6: #9a5bc7; --class-7: #d668a5; --class-8: #94703f;
  --metadata: #59626c; --free: #b9bcc0; --failed: var(--ink);
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #121519; --card: #1b2026; --ink: #e6e9ec; --faint: #9aa4af; --rule: #2d343c; --alarm: #ff8585;
    --data: #5596ea; --collection: #f0a548; --index: #40bf97; --journal: #bb83d6; --padding: #78828d;
    --class-1: #ee6a62; --class-5: #6493ee; --class-6: #b381db; --class-8: #b8935f;
    --metadata: #aab3bd; --free: #4b535c;
  }
}
* { box-sizing: border-box; }
body {
  max-width: 1200px; margin: 0 auto; padding: clamp(12px, 3vw, 32px); background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
h1 { margin: 0; font-size: 24px; }
h2 { margin: 0; font-size: 16px; }
h1, code, header p { overflow-wrap: anywhere; }
p { margin: 2px 0 0; color: var(--faint); }
code { color: var(--ink); font: 13px ui-monospace, monospace; }
.alarm { color: var(--alarm); font-weight: 600; }
.figures, main { display: grid; gap: 14px; margin: 14px 0; }
.figures { grid-template-columns: repeat(4, 1fr); }
.figures div, section { min-width: 0; padding: 14px clamp(10px, 2vw, 16px); background: var(--card); border: 1px solid var(--rule); border-radius: 8px; }
dt { color: var(--faint); font-size: 13px; }
dd { margin: 0; font-size: clamp(20px, 3vw, 28px); font-weight: 650; }
main { grid-template-columns: 1fr 1fr; }
@media (max-width: 760px) { main { grid-template-columns: 1fr; } .figures { grid-template-columns: 1fr 1fr; } }
section { container-type: inline-size; break-inside: avoid; }
section p, footer { font-size: 13px; color: var(--faint); }
svg { display: block; width: 100%; height: auto; margin-top: 8px; overflow: visible; }
.narrow { display: none; }
@container (max-width: 420px) { .wide { display: none; } .narrow { display: block; } }
.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; margin: 8px 0 0; padding: 0; list-style: none; font-size: 13px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 5px; border-radius: 2px; }
table { width: 100%; margin-top: 8px; border-collapse: collapse; font-size: 13px; }
th, td { padding: 4px 0 4px 6px; border-top: 1px solid var(--rule); text-align: right; white-space: nowrap; }
thead th { border: 0; color: var(--faint); font-weight: 400; }
@container (max-width: 420px) { table { font-size: 11px; } th, td { padding-left: 4px; white-space: normal; } }
th:first-child { padding-left: 0; white-space: normal; overflow-wrap: anywhere; text-align: left; font-weight: 400; }
`);
