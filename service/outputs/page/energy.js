// The system's energy, stacked by what it rests on: the store's periods, then the service's finer trace. Beside it, the outlook.
const PARTS = ["measured", "virtual", "nameplate", "load"];
const MARK_GAP_PX = 14;

// A series that is the top of a stack's layer. The legend gives its height over the series before it.
const layer = (label, name, alpha, onLast = true) => line(label, name, {
  onLast, width: 0, fill: colour(name, alpha),
  value: (plot, top, column, at) => (top == null ? "" : number(top - (onLast ? plot.data[column - 1][at] : 0))),
});
const levelSeries = () => [
  line("warning", "warn", { dash: [4, 4], value: figure(0) }),
  line("critical", "bad", { width: 2, dash: [8, 5], value: figure(0) }),
];
let energyTopMws = 1;  // of both charts, so that they are read against one axis
const energyRange = () => [0, 1.05 * energyTopMws];

const energyChart = new Chart("chart", {
  series: [
    ...PARTS.map((part, k) => layer(part, part, "80", k > 0)),
    line("seen", "muted", { width: 0, unlisted: true }),
    layer("unseen", "unseen", "e6"),
    line("observed low", "observed", { width: 1, value: figure(0) }),
    line("observed high", "observed", { width: 1, value: figure(0) }),
    line("total", "text", { value: figure(0) }),
    line("95 % low", "muted", { width: 1, dash: [2, 3], value: figure(0) }),
    line("high", "muted", { width: 1, dash: [2, 3], value: figure(0) }),
    ...levelSeries(),
  ],
  bands: [...[2, 3, 4, 6].map((top) => ({ series: [top, top - 1] })), { series: [8, 7], fill: colour("observed", "1a") }],
  yRange: energyRange, ySize: innerWidth < 600 ? 58 : 72, onDraw: placeMarks,
});
const energyControls = new RangeControls("ranges", energyChart);
const storedEnergy = new Stored(() => fetched("page/chart", rangeQuery(chosenRange())));
const marks = energyChart.plot.over.appendChild(element("div", { id: "marks" }));

// Links to the disturbances, and a dot for each alarm, since a dip within a period is in no stored result.
function placeMarks(plot) {
  const { disturbances = [], alarms = [] } = storedEnergy.value ?? {}, [fromS, toS] = energyChart.xRange ?? [], wanted = [];
  for (const [items, describe] of [
    [disturbances, (one) => ({ textContent: "▼", className: "disturbance", title: headline(one), href: disturbanceHref(one.time) })],
    [alarms, (one) => ({
      textContent: "●", className: "alarm", title: `Alarm raised at ${mws(one.kinetic_energy_mws)}`, mws: one.kinetic_energy_mws,
      href: rangeHref(seconds(one.time) - 15 * MINUTE_S, seconds(one.time) + 15 * MINUTE_S),
    })],
  ]) {
    let lastPx = Infinity;
    for (const one of items.filter(({ time }) => fromS <= seconds(time) && seconds(time) <= toS)) {
      const leftPx = plot.valToPos(seconds(one.time), "x"), { mws: atMws, title, ...properties } = describe(one);
      if (Math.abs(leftPx - lastPx) < MARK_GAP_PX) continue;
      lastPx = leftPx;
      const label = `${title}, ${dated(seconds(one.time))} UTC`;
      wanted.push([{ ...properties, title: label, ariaLabel: label }, leftPx, atMws == null ? 0 : plot.valToPos(atMws, "y")]);
    }
  }
  while (marks.children.length > wanted.length) marks.lastChild.remove();
  wanted.forEach(([{ textContent, ...properties }, leftPx, topPx], k) => {
    const mark = Object.assign(marks.children[k] ?? marks.appendChild(element("a")), properties);
    write(mark, textContent);
    Object.assign(mark.style, { left: `${leftPx}px`, top: `${topPx}px` });
  });
}

function energyValues({ energy, low, high, parts, unseen, observed, critical }) {
  let top = 0;
  const tops = PARTS.map((_, k) => (parts ? top += parts[k] : null)), { levels } = view.data;
  const unseenLayer = unseen && energy != null ? [Math.max(0, energy - unseen), energy] : [null, null];
  return [...tops, ...unseenLayer, observed?.[0], observed?.[1], energy, low, high, levels.warning_energy_mws, critical ?? levels.critical_energy_mws];
}

function storedStep(step) {
  const about = joined([
    datedSpan(step.from_s, step.to_s), step.periods > 1 && `lowest of ${number(step.periods)} periods`,
    step.missing_s && `${duration(step.missing_s)} without data`,
  ], ", ");
  return { fromS: step.from_s, toS: step.to_s, values: energyValues(step), about };
}

// A point of the trace holds until the next, unless that is so late that data was missing.
// The observed energy comes once a period: it is drawn over that period, and the newest up to now.
function traceSteps({ trace, trace_step_s: stepS, live, system }, periods) {
  let at = 0;
  return trace.map((point, k) => {
    while (periods[at]?.to_s < point.time_s) at += 1;
    const observed = periods[at] ? periods[at].from_s < point.time_s ? periods[at].observed : null : system.observed_energy_interval_mws;
    const nextS = trace[k + 1]?.time_s ?? (live ? seconds(live.time) + 1 : Infinity);
    const toS = nextS > point.time_s && nextS - point.time_s <= 2 * stepS ? nextS : point.time_s + 1;
    return { fromS: point.time_s - 1, toS: toS - 1, values: energyValues({ ...point, observed }), about: datedSpan(point.time_s - 1, toS - 1) };
  });
}

const outlookChart = new Chart("outlook-chart", {
  series: [
    line("scheduled", "measured", { fill: colour("measured", "28"), value: figure(0) }),
    line("at risk", "bad", { width: 0, fill: colour("bad", "70"), unlisted: true }),
    line("may be at risk", "warn", { width: 0, fill: colour("warn", "60"), unlisted: true }),
    line("95 % low", "muted", { width: 1, dash: [2, 3], value: figure(0) }),
    ...levelSeries().map((series) => ({ ...series, unlisted: true })),
  ],
  yRange: energyRange, ySize: 0,
});
const storedOutlook = new Stored(() => fetched("page/outlook"));

function outlookRows({ now_s: nowS, changes, levels, at_risk: risks }, range) {
  if (range.fixed || changes.outlook == null) return [];
  const steps = storedOutlook.get("", changes.outlook)?.steps ?? [];
  const doubted = (step) => risks.length && step.at_risk == null;  // null also stands for a site with no level
  return stepRows(steps.filter((step) => step.to_s > nowS && step.from_s < nowS + DAY_S).map((step) => ({
    fromS: Math.max(step.from_s, nowS), toS: Math.min(step.to_s, nowS + DAY_S),
    values: [step.energy, step.at_risk ? step.energy : null, doubted(step) ? step.energy : null, step.low,
      levels.warning_energy_mws, levels.critical_energy_mws],
    about: joined([datedSpan(step.from_s, step.to_s), step.at_risk && "at risk", doubted(step) && "may be at risk",
      step.bring_on.length && `bring on ${listed(step.bring_on)}`], ", "),
  })));
}

function showEnergy(range) {
  const { data } = view, stored = storedEnergy.get(range.key, `${data.period_end} ${data.changes.disturbances}`);
  const fine = traceSteps(data, stored?.steps ?? []), fineFromS = fine[0]?.fromS ?? Infinity, fineToS = fine.at(-1)?.toS ?? Infinity;
  const periods = (stored?.steps ?? []).map(storedStep);
  const xRange = stored && drawnRange(range, stored.first_s, fineFromS);
  const steps = [...periods.filter(({ fromS }) => fromS < fineFromS), ...fine, ...periods.filter(({ fromS }) => fromS >= fineToS)]
    .filter(({ fromS, toS }) => xRange && toS > xRange[0] && fromS < xRange[1]);
  const rows = stepRows(steps), ahead = outlookRows(data, range);
  energyTopMws = [...rows, ...ahead].reduce((top, row) => Math.max(top, ...row.slice(1).map((value) => value ?? 0)), 0) || 1;
  if (stored || storedEnergy.problem || !energyChart.xRange) energyChart.draw(rows, xRange);
  byId("outlook").hidden = !ahead.length;
  outlookChart.draw(ahead, ahead.length ? [data.now_s, data.now_s + DAY_S] : null);
  say("outlook-note", ahead.length && storedOutlook.value.warnings.map((text) => `Outlook: ${text}`).join("\n"));
  energyControls.show(range);
  const merged = stored?.steps.some((step) => step.periods > 1) ? "Periods are merged, and each step shows its lowest. Zoom in for every period." : "";
  write(byId("chart-note"), storedEnergy.note(rows.length ? merged : xRange ? "No data in this range." : "Nothing to draw yet."));
}
