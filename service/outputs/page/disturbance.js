// The list of disturbances, and the view of one with its traces.
const TRACE_COLOURS = ["measured", "nameplate", "load", "virtual", "good", "bad", "warn", "muted"];
const SPANS = { first_500_ms: "First 500 ms", nadir: "At the nadir", settled: "Settled" };
const VERDICTS = {
  as_promised: ["as promised", "good"], less: ["less", "warn"], more: ["more", ""], nothing: ["nothing", "bad"],
  current_limit: ["current limit", "bad"], unknown: ["unknown", "muted"],
};

const headline = (review) => `${happening(review)}${review.fault && review.kind !== "fault" ? ", with a fault" : ""}${
  review.confirmed === false ? " (not confirmed by the grid)" : ""}`;

function happening({ kind, cause, loss_mw: lossMw }) {
  if (kind !== "loss" && kind !== "gain") return joined([{ split: "Split", fault: "Fault", swing: "Swing" }[kind] ?? kind, cause], " at ");
  const size = lossMw == null ? "" : ` of ${cause ? "" : "about "}${number(Math.abs(lossMw))} MW`;
  return `${kind === "loss" ? "Loss" : "Gain"}${size}${cause ? ` at ${cause}` : ", cause not metered"}`;
}

let disturbancePages = 1;
const storedDisturbances = new Stored(async () => {
  const all = { disturbances: [], more: true }, range = chosenRange();
  for (let k = 0; k < disturbancePages && all.more; k++) {
    const page = await fetched("page/disturbances", { until: all.disturbances.at(-1)?.time ?? (range.fixed ? range.toS : null) });
    Object.assign(all, { disturbances: [...all.disturbances, ...page.disturbances], more: page.more });
  }
  return all;
});

const FIRST_DISTURBANCES = 5;
let disturbanceRows = FIRST_DISTURBANCES;

function showDisturbances(range) {
  const found = storedDisturbances.get(range.fixed && range.toS, `${view.data.changes.disturbances} ${disturbancePages}`);
  const all = found?.disturbances ?? [];
  byId("disturbance-list").hidden = !all.length;
  fill("disturbances", all.slice(0, disturbanceRows).map((one) => [
    { text: dated(seconds(one.time)), className: "time" }, { text: headline(one), href: disturbanceHref(one.time) },
    figureCell(one.nadir_hz == null ? "" : `${number(one.nadir_hz, 3)} Hz`, "wide"),
  ]));
  byId("older-disturbances").hidden = all.length <= disturbanceRows && !found?.more;
}

byId("older-disturbances").onclick = () => {
  disturbanceRows += 3 * FIRST_DISTURBANCES;
  if (storedDisturbances.value.disturbances.length < disturbanceRows) disturbancePages += 1;
  render();
};

const storedReview = new Stored(() =>
  fetched(`api/v1/disturbances/${encodeURIComponent(address().get("disturbance"))}`).catch(orIfMissing({})));
const traceCharts = {};
let drawnReview = null;

// Each trace is [label, values, colour, options]. The series differ between disturbances, so the chart is made anew.
function drawTraces(id, samples, traces, digits) {
  const known = samples ? traces.filter(([, values]) => values?.some((value) => value != null)) : [];
  traceCharts[id]?.destroy();
  byId(id).closest("section").hidden = !known.length;
  if (!known.length) return;
  const series = known.map(([label, , name, more]) => line(label, name, { value: figure(digits), ...more }));
  const rows = known[0][1].map((_, k) => [samples.first_s + k * samples.step_s, ...known.map(([, values]) => values[k])]);
  const chart = traceCharts[id] = new Chart(id, { time: false, series, ySize: 58 });
  const back = byId(id).closest("section").querySelector(".whole");
  chart.onZoom = (...range) => { back.hidden = false; chart.draw(rows, range); };
  chart.onReset = back.onclick = () => { back.hidden = true; chart.draw(rows); };
  chart.onReset();
}

function drawTerminal(samples) {
  const one = samples?.terminals[byId("terminal").selectedIndex] ?? {};
  const traces = [["gave", one.given_mw, "measured"], ["its H promises", one.promised_mw, "nameplate", { dash: [6, 4] }]];
  drawTraces("terminal-chart", samples, traces, 1);
}

function drawSamples(samples) {
  const parts = samples?.islands.length ? samples.islands : samples?.areas ?? [];
  drawTraces("frequency-chart", samples, [
    ...parts.slice(0, TRACE_COLOURS.length).map((part, k) => [part.name, part.frequency_hz, TRACE_COLOURS[k], { width: 1 }]),
    ["grid", samples?.frequency_hz, "text", { width: 2 }],
  ], 3);
  drawTraces("sources-chart", samples, [
    ["lost", samples?.lost_mw, "text", { dash: [6, 4] }], ["rotors", samples?.rotors_mw, "measured"],
    ["governors", samples?.governors_mw, "nameplate"], ["infeeds", samples?.infeeds_mw, "virtual"], ["the rest", samples?.rest_mw, "load"],
  ], 0);
  drawTraces("voltage-chart", samples, [["mean of the PMUs", samples?.voltage_pu, "measured"]], 3);
  const choices = samples?.terminals.map(({ name, given_mw: given }) => element("option", { textContent: name, disabled: !given })) ?? [];
  byId("terminal").replaceChildren(...choices);
  byId("terminal").selectedIndex = choices.findIndex((choice) => !choice.disabled);
  byId("terminal").onchange = () => drawTerminal(samples);
  drawTerminal(samples);
}

function drawReview(review) {
  const hz = (value) => `${number(value, 3)} Hz`, rate = (value) => `${number(value, 2)} Hz/s`;
  const given = (value, text) => (value == null ? "" : text);
  write(byId("review-extreme"), review.nadir_hz > review.before_hz ? "Peak" : "Nadir");
  showTiles({
    "review-loss": [`${number(review.loss_mw && Math.abs(review.loss_mw))} MW`, joined([
      review.cause ? "measured" : given(review.loss_mw, "implied by the published energy"),
      given(review.loss_interval_mw, span(review.loss_interval_mw?.map(Math.abs).sort((a, b) => a - b))),
    ], "\n")],
    "review-rocof": [rate(review.rocof_hz_per_s), given(review.implied_rocof_hz_per_s, `the published energy implied ${number(review.implied_rocof_hz_per_s, 2)}`)],
    "review-nadir": [hz(review.nadir_hz), joined([
      given(review.nadir_after_s, `after ${number(review.nadir_after_s, 1)} s, from ${number(review.before_hz, 3)}`),
      given(review.implied_nadir_hz, `predicted ${number(review.implied_nadir_hz, 3)}`),
      given(review.settling_hz, `settled at ${number(review.settling_hz, 3)}`),
    ], "\n")],
    "review-energy": [mws(review.kinetic_energy_mws), joined([
      given(review.remaining_energy_mws, `${number(review.remaining_energy_mws)} remained`),
      given(review.observed_energy_mws, `observed ${number(review.observed_energy_mws)} (${span(review.observed_energy_interval_mws)})`),
    ], "\n")],
  });
  byId("review-summary").replaceChildren(...review.summary.map((textContent) => element("p", { textContent })));
  const tables = {
    "review-sources": review.sources.map((one) => [
      SPANS[one.span] ?? one.span, ...[one.lost_mw, one.rotors_mw, one.governors_mw, one.infeeds_mw, one.rest_mw].map((mw) => figureCell(number(mw))),
      figureCell(one.voltage_change_ratio == null ? "-" : `${number(100 * one.voltage_change_ratio, 2)} %`),
    ]),
    "review-areas": [...review.areas, ...review.islands].map((one) => [
      one.name ?? `Island of ${listed(one.generators, 3)}`, figureCell(number(one.rocof_hz_per_s, 2)),
      figureCell(number(one.nadir_hz, 3)), figureCell(number(one.nadir_after_s, 1)), figureCell(number(one.settling_hz, 3), "wide"),
    ]),
    "review-units": review.units.map((one) => {
      const [text, className] = VERDICTS[one.verdict] ?? [words(one.verdict), ""];
      return [
        { text: one.name, href: unitHref(one.name) }, { text, className },
        figureCell(number(one.power_mw, 1)), figureCell(number(one.promised_power_mw, 1)),
        ...[one.energy_mws, one.promised_energy_mws].map((energy) => figureCell(number(energy), "wide")),
        figureCell(number(one.h_s, 2)), figureCell(span(one.h_interval_s, 2), "wide"), figureCell(number(one.published_h_s, 2), "wide"),
        { text: one.reason, className: "wide" },
      ];
    }),
  };
  for (const [id, rows] of Object.entries(tables)) {
    byId(id).closest("section").hidden = !rows.length;
    fill(id, rows);
  }
  drawSamples(review.samples);
}

function showDisturbance(time) {
  const review = storedReview.get(time, view.data.changes.disturbances), found = Boolean(review?.time);
  write(byId("review-name"), found ? headline(review) : "Disturbance");
  const about = found && joined([`${review.time.replace("T", " ").replace("Z", " UTC")}.`, !review.samples && "Its samples are not kept."]);
  write(byId("review-note"), storedReview.note(about || "No stored disturbance has this time."));
  byId("review").hidden = !found;
  if (found && review !== drawnReview) drawReview(drawnReview = review);
}
