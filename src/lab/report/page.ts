// A benchmark's record as one HTML page that loads nothing and runs nothing.
import type { BenchRecord, ExperimentResult, Table } from '../record.js';
import { cellsOf, describeRun } from './text.js';
import { drawChart } from './charts.js';

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff; max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 3rem; border-bottom: 1px solid #ccc; }
h2 code { font-size: 0.6em; font-weight: normal; color: #555; }
nav a { margin-right: 1rem; display: inline-block; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; border-bottom: 1px solid #e2e2e2; text-align: right; }
td { white-space: nowrap; }
th { border-bottom-color: #888; }
.text { text-align: left; }
.note { color: #555; font-size: 0.9em; max-width: 50rem; margin: 0.4rem 0; }
.charts { display: flex; flex-wrap: wrap; gap: 1rem; }
figure { margin: 1rem 0 0; flex: 1 1 30rem; max-width: 720px; min-width: 0; }
svg { width: 100%; height: auto; }`;

const escape = (text: string): string => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);

function tableHtml(table: Table): string {
  const cell =
    (tag: string) =>
    (text: string, i: number): string =>
      `<${tag}${table.columns[i]?.format === 'text' ? ' class="text"' : ''}>${escape(text)}</${tag}>`;
  const head = table.columns
    .map(({ label }) => label)
    .map(cell('th'))
    .join('');
  const body = cellsOf(table)
    .map((cells) => `<tr>${cells.map(cell('td')).join('')}</tr>`)
    .join('\n');
  const charts = (table.charts ?? []).map(
    (chart) => `<figure role="img" aria-label="${escape(chart.title)}">${drawChart(chart, table)}</figure>`,
  );
  return [
    `<h3>${escape(table.title)}</h3>`,
    `<div class="table"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`,
    ...(table.notes ?? []).map(
      (note) => `<p class="note">${escape(note).replace(/`([^`]+)`/g, '<code>$1</code>')}</p>`,
    ),
    `<div class="charts">${charts.join('\n')}</div>`,
  ].join('\n');
}

function sectionHtml({ name, title, tables }: ExperimentResult): string {
  return `<section id="${escape(name)}"><h2>${escape(title)} <code>${escape(name)}</code></h2>\n${tables.map(tableHtml).join('\n')}</section>`;
}

export function renderPage(record: BenchRecord): string {
  const title = escape(`svc bench ${record.suite}`);
  const links = record.experiments.map(({ name }) => `<a href="#${escape(name)}">${escape(name)}</a>`);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>${title}</h1>
<p>${escape(describeRun(record))}</p>
<p class="note">"The paper" is Krishnan, Wang, Franklin, Goldberg and Kraska, <cite>Stale View Cleaning</cite>, VLDB 2015.</p>
<nav>${links.join('')}</nav>
${record.experiments.map(sectionHtml).join('\n')}
</body>
</html>
`;
}
