import { BarChart, CustomChart, LineChart } from 'echarts/charts';
import { GridComponent, LegendComponent, TitleComponent } from 'echarts/components';
import { init, use, type EChartsCoreOption } from 'echarts/core';
import { SVGRenderer } from 'echarts/renderers';
import type { CustomSeriesRenderItem } from 'echarts';
import { isTiming, numberOf, numbersIn, type Chart, type Column, type Row, type Table } from '../record.js';
import { formatMeasure } from './text.js';
import { printable } from '../../format.js';

use([BarChart, CustomChart, LineChart, GridComponent, LegendComponent, TitleComponent, SVGRenderer]);

const SIZE = { width: 720, height: 380 };
/** Okabe and Ito's colours, which stay apart for colour-blind readers. */
const COLORS = ['#8c8c8c', '#e69f00', '#0072b2', '#d55e00', '#56b4e9', '#009e73', '#cc79a7', '#000000'];
const PAIR = ['#8c8c8c', '#0072b2'];

const BARS = { barMaxWidth: 48, barGap: '10%' };
const CAP = 4;

interface Series extends Column {
  readonly rows: readonly Row[];
}

/** Draws a datum of x, least and greatest. Among `bars` bars side by side, it stands on the `index`-th. */
function errorBar(color: string | undefined, index: number, bars?: number): CustomSeriesRenderItem {
  return (_, api) => {
    const [[at = 0, low = 0] = [], [, high = 0] = []] = [1, 2].map((end) => api.coord([api.value(0), api.value(end)]));
    const x = at + (bars ? (api.barLayout({ ...BARS, count: bars })?.[index]?.offsetCenter ?? 0) : 0);
    const end = (y: number): number[][] => [x, x - CAP, x + CAP, x].map((point) => [point, y]);
    return { type: 'polyline', shape: { points: [...end(low), ...end(high)] }, style: { stroke: color, fill: 'none' } };
  };
}

function optionsOf(chart: Chart, table: Table): EChartsCoreOption {
  const columnOf = (key: string): Column =>
    table.columns.find((column) => column.key === key) ?? { key, label: '', format: 'text' };
  const rows = table.rows.filter((row) =>
    Object.entries(chart.where ?? {}).every(([key, value]) => row[key] === value),
  );
  const x = columnOf(chart.x);
  const isNumeric = chart.kind === 'line' && x.format !== 'text';
  if (isNumeric) rows.sort((a, b) => Number(numberOf(a[x.key])) - Number(numberOf(b[x.key])));
  const { by } = chart;
  const series = chart.series.map(columnOf).flatMap((column): Series[] => {
    // A logarithmic axis has no zero.
    const shown = isNumeric && chart.logarithmic ? rows.filter((row) => numberOf(row[column.key])) : rows;
    if (by === undefined) return [{ ...column, rows: shown }];
    const values = [...new Set(shown.map((row) => row[by]))];
    return values.map((value) => ({
      ...column,
      label: printable(String(value)),
      rows: shown.filter((row) => row[by] === value),
    }));
  });
  const colors = series.length <= 2 ? PAIR.slice(-series.length) : COLORS;
  const errorBars = (chart.errorBars ? series : []).map(({ key, rows: own }, i) => ({
    type: 'custom',
    z: 10,
    encode: { x: 0, y: [1, 2] },
    renderItem: isNumeric ? errorBar(colors[i % colors.length], i) : errorBar('#000000', i, series.length),
    data: own.flatMap((row, place) => {
      const value = row[key];
      return isTiming(value) && value.min < value.max
        ? [[isNumeric ? numberOf(row[x.key]) : place, value.min, value.max]]
        : [];
    }),
  }));
  const labelled = ({ format }: Column): object => ({
    formatter: (value: number) => (value === 0 ? '0' : formatMeasure(value, format)),
  });
  const labels = rows.map((row) => printable(formatMeasure(row[x.key], x.format)));
  const labelWidth = Math.max(36, (SIZE.width - 140) / Math.max(1, rows.length));
  const positive = series.flatMap(({ key }) => numbersIn(rows, key)).filter((value) => value > 0);
  const lows = errorBars.flatMap(({ data }) => data.map(([, low]) => low || Infinity));
  // On a logarithmic axis bars rise from the power of ten below the least of them.
  const floor = 10 ** Math.floor(Math.log10(Math.min(isNumeric ? Infinity : 1, ...positive, ...lows)));
  return {
    animation: false,
    backgroundColor: '#ffffff',
    color: colors,
    textStyle: { fontFamily: 'sans-serif' },
    title: { text: printable(chart.title), left: 'center', top: 8, textStyle: { fontSize: 15 } },
    legend: { show: series.length > 1 || by !== undefined, top: 36 },
    grid: { left: 84, right: 32, top: by && series.length > 4 ? 96 : 72, bottom: 60 },
    xAxis: {
      name: x.label,
      nameLocation: 'middle',
      nameGap: 34,
      ...(isNumeric
        ? { type: 'value', axisLabel: labelled(x), splitLine: { show: false } }
        : { type: 'category', data: labels, axisLabel: { interval: 0, width: labelWidth, overflow: 'break' } }),
    },
    yAxis: {
      ...(chart.logarithmic ? { type: 'log', min: floor, startValue: floor } : { type: 'value' }),
      name: chart.yLabel,
      nameLocation: 'middle',
      nameGap: 62,
      axisLabel: labelled(series[0] ?? x),
    },
    series: [
      ...series.map(({ key, label, rows: own }) => ({
        type: chart.kind,
        name: label,
        ...BARS,
        symbolSize: 7,
        connectNulls: true,
        data: own.map((row) => (isNumeric ? [numberOf(row[x.key]), numberOf(row[key])] : numberOf(row[key]))),
      })),
      ...errorBars,
    ],
  };
}

/** An SVG document that needs no script, font or other file. */
export function drawChart(chart: Chart, table: Table): string {
  const drawing = init(null, null, { renderer: 'svg', ssr: true, ...SIZE });
  try {
    drawing.setOption(optionsOf(chart, table));
    return drawing.renderToSVGString();
  } finally {
    drawing.dispose();
  }
}
