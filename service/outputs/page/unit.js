// One unit's own view: H by period, the last fit, and its events.
const dots = (name) => ({ show: true, size: 4, space: 0, fill: colour(name) });
// A period has three rows, and only the middle one has its dot. The legend gives that H over the whole period.
const hOfPeriod = (_, __, column, at) => (at == null ? "" : figure(2)(null, unitChart.rows[at]?.middle?.[column]));

const unitChart = new Chart("unit-chart", {
  series: [
    line("H", "measured", { width: 0, paths: () => null, points: dots("measured"), value: hOfPeriod }),
    line("uncertain H", "warn", { width: 0, paths: () => null, points: dots("warn"), value: hOfPeriod }),
    line("95 % low", "muted", { width: 0.5, value: figure(2) }),
    line("high", "muted", { width: 0.5, value: figure(2) }),
    line("tracked", "text", { value: figure(2) }),
    line("nameplate", "nameplate", { dash: [8, 5], value: figure(2) }),
  ],
  bands: [{ series: [4, 3], fill: colour("measured", "30") }],
  // One wild interval must not flatten the rest.
  yRange: (plot, low, high) => {
    const levels = [1, 2, 5, 6].flatMap((k) => plot.data[k]).filter((value) => value != null);
    if (!levels.length) return [0, 1];
    return uPlot.rangeNum(Math.max(low, 0.5 * Math.min(...levels)), Math.min(high, 1.5 * Math.max(...levels) + 0.5), 0.1, true);
  },
});
const fitChart = new Chart("fit-chart", {
  time: false,
  series: [line("measured", "measured", { width: 3, value: figure(2) }), line("fitted", "nameplate", { value: figure(2) })],
});

const unitControls = new RangeControls("unit-ranges", unitChart), unitEvents = new EventTable("unit-events"), unitLog = new EventLog();
const askedUnit = () => address().get("unit");
const storedPeriods = new Stored(() => fetched("page/unit-chart", { name: askedUnit(), ...rangeQuery(chosenRange()) }));
const storedName = new Stored(() => fetched("page/name", { of: askedUnit() }));
const storedFit = new Stored(() => fetched(`page/fits/${encodeURIComponent(askedUnit())}`).catch(orIfMissing({ measured_mw: [] })));

function facts(given) {
  const unit = described(given), { tracked } = unit, known = (value, text) => value != null && text;
  return joined([
    [unit.kind.replace("_", "-"), `${number(unit.rating_mva)} MVA`, unit.area, known(unit.output_mw, `${number(unit.output_mw)} MW now`),
      known(unit.former_name, `formerly ${unit.former_name}`)],
    [`Status: ${unit.word}`, unit.why],
    [unit.h_s != null && `H ${number(unit.h_s, 2)} s (${span(unit.h_interval_s, 2)}) in ${lastPeriod()}`],
    [
      tracked && `Tracked ${number(tracked.h_s, 2)} s (${span(tracked.h_interval_s, 2)})`,
      known(tracked?.age_s, `last confirmed ${duration(tracked?.age_s)} ago`),
      tracked?.rise_held && known(unit.least_h_s, `the lower bound takes ${number(unit.least_h_s, 2)} s`),
      known(unit.nameplate_h_s, `nameplate ${number(unit.nameplate_h_s, 2)} s`),
    ],
  ].map((parts) => joined(parts, " · ")), "\n");
}

function showPeriods(name, range) {
  const stored = storedPeriods.get(`${range.key} ${name}`, view.data.period_end), periods = stored?.periods ?? [];
  const rows = periods.flatMap((period, k) => {
    const fromS = seconds(period.start), toS = seconds(period.end), nextS = seconds(periods[k + 1]?.start);
    const levels = [...period.h_interval_s ?? [null, null], period.tracked?.h_s, period.nameplate_h_s];
    const middle = [(fromS + toS) / 2, ...(period.status === "ok" ? [period.h_s, null] : [null, period.h_s]), ...levels];
    const own = [[fromS, null, null, ...levels], middle, [toS - EDGE_S, null, null, ...levels]];
    for (const row of own) Object.assign(row, { middle, about: datedSpan(fromS, toS) });
    // Where periods are left out, the lines run on to the next one, unless data is missing for longer than that.
    return nextS - toS <= 2 * stored.thinned_s ? own : [...own, Object.assign([toS], { about: "no data" })];
  });
  unitChart.draw(rows, stored && drawnRange(range, stored.first_s));
  unitControls.show(range);
  const thinned = stored?.thinned_s ? `One period is shown for each ${duration(stored.thinned_s)}. Zoom in for every period.` : "";
  write(byId("unit-chart-note"), storedPeriods.note(rows.length ? thinned : "It has no result in this range."));
}

function showFit(name) {
  const fit = storedFit.get(name, view.data.period_end);
  const rows = fit?.measured_mw?.map((mw, k) => [k * fit.step_s, mw, fit.fitted_mw[k]]) ?? [];
  fitChart.draw(rows);
  const about = `Seconds from ${dated(seconds(fit?.start))} UTC. The fitted swing is the power that the model predicts from the rotor's motion.`;
  write(byId("fit-note"), storedFit.note(rows.length ? about : "It has no fit yet."));
}

function showUnit(name, range) {
  const named = (wanted) => view.data.units.find((unit) => unit.name === wanted), unit = named(name);
  const present = unit ? name : storedName.get(name, view.data.units.length)?.name;
  if (!unit && named(present)) return amend({ unit: present });
  write(byId("unit-name"), name);
  write(byId("unit-facts"), unit ? facts(unit) : storedName.note("The site file has no such unit."));
  for (const section of document.querySelectorAll(".fitted")) section.hidden = unit?.kind === "unmetered";
  if (unit?.kind !== "unmetered") {
    showPeriods(name, range);
    showFit(name);
  }
  unitEvents.show(unitLog, { unit: name, untilS: range.fixed ? range.toS : null });
}
