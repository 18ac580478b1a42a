// What the charts share: uPlot's setup, steps, hovering and zooming.
const CHART_HEIGHT = 230, LEAST_DRAG_PX = 12, EDGE_S = 0.001;

const colour = (name, alpha = "") => () =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() + alpha;
const line = (label, name, more) => ({ label, name, stroke: colour(name), width: 1.5, points: { show: false }, ...more });
const figure = (digits) => (_, value) => (value == null ? "" : number(value, digits));

// For ticks this many seconds apart or more: the label, then what a new year, month or day adds to it.
const TIME_TICKS = [
  [28 * DAY_S, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY_S, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [MINUTE_S, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
];

// Rows that draw each step, { fromS, toS, values, about }, over its own span, with nothing drawn between steps.
function stepRows(steps) {
  return steps.flatMap(({ fromS, toS, values, about }, k) => {
    const endS = Math.min(toS, steps[k + 1]?.fromS ?? Infinity), next = steps[k + 1];
    if (endS - fromS <= EDGE_S) return [];
    const rows = [fromS, endS - EDGE_S].map((timeS) => Object.assign([timeS, ...values], { about }));
    if (next && next.fromS <= endS) return rows;
    return [...rows, Object.assign([endS], { about: next ? `${datedSpan(endS, next.fromS)}: no data` : "no data" })];
  });
}

const charts = new Set();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => charts.forEach((chart) => chart.plot.redraw()));

class Chart {
  // With `time`, x is PMU time and the rows are steps; without, x is in seconds and the rows are samples.
  constructor(id, { series, bands, time = true, yRange, ySize = 46, yDigits = 3, onDraw }) {
    const axis = { stroke: colour("muted"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const x = time
      ? { label: "UTC", value: (_, __, ___, at) => this.rows[at]?.about ?? "" }
      : { label: "s", value: figure(2) };
    const yLabels = (_, ticks) => ticks.map((tick) => tick.toLocaleString("en-GB", { maximumFractionDigits: yDigits }));
    Object.assign(this, { box: byId(id), rows: [], xRange: null });
    this.plot = new uPlot({
      width: 300, height: CHART_HEIGHT, series: [x, ...series], bands, padding: [12, 22, 0, ySize ? 0 : 14],
      tzDate: (timeS) => uPlot.tzDate(new Date(timeS * 1000), "Etc/UTC"),
      scales: { x: { time, range: (_, low, high) => this.xRange ?? [low, high] }, y: yRange ? { range: yRange } : {} },
      axes: [
        { ...axis, space: time ? 80 : 50, size: time ? 44 : 28, ...(time && { values: TIME_TICKS }) },
        { ...axis, size: ySize, values: ySize ? yLabels : () => [] },
      ],
      legend: { markers: { width: 0, fill: (plot, k) => `var(--${plot.series[k].name})` } },
      cursor: {
        y: false, points: { show: false }, drag: { x: false, y: false },
        // The step under the pointer is the last that began before it, which need not be the nearest row.
        ...(time && { dataIdx: (plot, _, at, timeS) => (plot.data[0][at] <= timeS ? at : at > 0 ? at - 1 : null) }),
      },
      hooks: { draw: onDraw ? [onDraw] : [] },
    }, [[], ...series.map(() => [])], this.box);
    this.listenForZoom();
    this.observer = new ResizeObserver(() => {
      if (this.box.clientWidth) this.plot.setSize({ width: this.box.clientWidth, height: CHART_HEIGHT });
    });
    this.observer.observe(this.box);
    charts.add(this);
  }

  destroy() {
    if (!charts.delete(this)) return;
    this.observer.disconnect();
    this.plot.destroy();
  }

  // uPlot's own drag knows only a mouse, and only stretches the points that it has.
  listenForZoom() {
    const { plot } = this, { over } = plot;
    const at = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
    const select = (left, width) => plot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);
    let startPx = null;
    over.onpointerdown = (event) => {
      if (event.button || event.target.closest("a")) return;
      plot.setCursor({ left: at(event), top: 0 });
      if (!this.onZoom) return;
      startPx = at(event);
      over.setPointerCapture(event.pointerId);
    };
    over.onpointermove = (event) => {
      const width = Math.abs(at(event) - startPx);
      if (startPx != null) select(Math.min(startPx, at(event)), width < LEAST_DRAG_PX ? 0 : width);
    };
    over.onpointerup = over.onpointercancel = (event) => {
      const ends = [startPx ?? at(event), at(event)].sort((a, b) => a - b);
      startPx = null;
      select(0, 0);
      if (event.type === "pointerup" && ends[1] - ends[0] >= LEAST_DRAG_PX) this.onZoom(...ends.map((px) => plot.posToVal(px, "x")));
    };
    over.ondblclick = () => this.onReset?.();
  }

  // A row is x, then a value for each series. With `xRange`, the axes are drawn even if there is no row.
  draw(rows, xRange = null) {
    Object.assign(this, { rows, xRange });
    this.box.hidden = !rows.length && !xRange;
    const padded = rows.length || !xRange ? rows : xRange.map((x) => [x]);
    const columns = this.plot.series.map((_, k) => padded.map((row) => row[k] ?? null));
    this.plot.setData(columns);
    this.box.querySelectorAll(".u-series").forEach((entry, k) => {
      const series = this.plot.series[k];
      entry.classList.toggle("line", !series.fill?.(this.plot, k) && series.width > 0);
      entry.hidden = series.unlisted || !columns[k].some((value, at) => value != null && !(series.onLast && value === columns[k - 1][at]));
    });
  }
}

// A range that follows begins with the first data, so that a new site's first minutes fill the chart.
function drawnRange({ fixed, fromS, toS }, ...firstsS) {
  const startS = fixed ? fromS : Math.max(fromS, Math.min(...firstsS.filter((timeS) => timeS != null)));
  return toS != null && startS < toS ? [startS, toS] : null;
}
