// The tiles, and the tables of islands, areas and losses.
const FIRST_AREAS = 8;
let allAreas = false;

const signed = (value) => `${value >= 0 ? "+" : "−"}${number(Math.abs(value))}`;
const islandName = ({ areas, generators }) => `the island of ${listed(generators.length ? generators : areas, 2)}`;
const marginMws = ({ kinetic_energy_mws: energy, critical_energy_mws: level }) => (level && energy != null ? energy - level : null);
const energyText = (totals) => `${totals.unknown_mva && totals.kinetic_energy_mws ? "≥ " : ""}${number(totals.kinetic_energy_mws)}`;

// What would meet each limit, as a sentence.
function remedies({ energy_for_rocof_limit_mws: rocofMws, energy_for_nadir_limit_mws: nadirMws, fast_reserve_for_nadir_limit_mw: fastMw }) {
  const nadir = joined([nadirMws != null && `${mws(nadirMws)} on line`, fastMw && `${number(fastMw)} MW more of fast reserve`], ", or ");
  return { rocof: rocofMws != null && `Meeting it needs ${mws(rocofMws)} on line.`, nadir: nadir && `Meeting it needs ${nadir}.` };
}

function energyNote(totals, levels) {
  const critical = totals.critical_energy_mws ?? levels.critical_energy_mws, margin = marginMws({ ...totals, critical_energy_mws: critical });
  const interval = totals.kinetic_energy_interval_mws;
  return joined([
    interval && `${span(interval)}${totals.alarm === false ? ", no alarm" : ""}`,
    critical && `critical ${number(critical)}${margin == null ? "" : `, margin ${signed(margin)}`}`,
    levels.warning_energy_mws && `warning ${number(levels.warning_energy_mws)}`,
  ], "\n");
}

function nadirTile(totals, levels) {
  const losses = totals.contingencies ?? [], runaway = losses.find((loss) => loss.arrested === false);
  const worst = runaway ?? losses.find((loss) => loss.nadir_hz != null && loss.nadir_hz === totals.nadir_hz);
  const limit = levels.nadir_limit_hz && `limit ${number(levels.nadir_limit_hz, 2)}`;
  if (runaway) return ["Not arrested", joined([`too little reserve for ${runaway.name}, ${number(runaway.loss_mw)} MW`, limit], "\n")];
  const down = totals.nadir_interval_hz && `down to ${number(totals.nadir_interval_hz[0], 2)}`;
  return [`${number(totals.nadir_hz, 2)} Hz`, joined([worst && `${number(worst.nadir_after_s, 1)} s after losing ${worst.name}`, joined([down, limit], "; ")], "\n")];
}

function rocofNote(totals, levels) {
  const limit = levels.rocof_limit_hz_per_s && `limit ${number(levels.rocof_limit_hz_per_s, 2)}`;
  if (totals.rocof_hz_per_s == null) return limit;
  const bound = totals.rocof_interval_hz_per_s ? `up to ${number(totals.rocof_interval_hz_per_s[1], 2)}` : "no upper bound";
  return `on losing ${joined([totals.worst_loss, `${number(totals.largest_loss_mw)} MW`], ", ")}\n${joined([bound, limit], "; ")}`;
}

// The oldest tracked H that counts now, once it is older than a period result may be.
function oldestTracked({ units, period_s: periodS }) {
  const ageS = units.reduce((most, unit) => (unit.presence === "offline" || unit.tracked?.unconfirmed ? most : Math.max(most, unit.tracked?.age_s ?? 0)), 0);
  return ageS > 2.5 * periodS && `by fits up to ${duration(ageS)} old`;
}

function showTotals(data) {
  const { live, system, units, name, levels, audit } = data, totals = live ? system : {};  // before any data, they would be the site file's alone
  write(byId("name"), `swingwatch: ${name}`);
  const ageS = data.data_age_s + (view.failure ? (performance.now() - view.answeredAt) / 1000 : 0);
  write(byId("clock"), live ? `PMU time ${dated(seconds(live.time))} UTC${!data.receiving || view.failure ? `; last data ${duration(ageS)} ago` : ""}` : "");
  showTiles({
    energy: [`${energyText(totals)} MW\u00a0s`, energyNote(totals, levels)],
    rocof: [`${number(totals.rocof_hz_per_s, 2)} Hz/s`, rocofNote(totals, levels)],
    nadir: nadirTile(totals, levels),
    frequency: [`${number(live?.frequency_hz, 3)} Hz`,
      `${number(live?.units_online)} of ${number(units.length)} units on line${live?.units_unseen ? `, ${number(live.units_unseen)} unseen` : ""}`],
    h: [`${number(totals.h_s, 2)} s`, totals.measured_ratio != null
      && joined([`${number(Math.floor(100 * totals.measured_ratio))} % of the declared rating is measured`, oldestTracked(data)], ", ")],
  });
  byId("rocof").parentNode.hidden = audit;
  byId("nadir").parentNode.hidden = !data.has_reserves;
  byId("energy").className = totals.alarm ? "bad" : totals.warning ? "warn" : "";
  byId("rocof").className = totals.rocof_alarm ? "bad" : "";
  byId("nadir").className = totals.nadir_alarm ? "bad" : "";
}

function alarmCell({ alarm, critical_energy_mws: level }) {
  if (!level) return { text: "no level", className: "muted" };
  return alarm == null ? { text: "not ruled out", className: "warn" } : alarm ? { text: "low", className: "bad" } : { text: "ok", className: "good" };
}

const energyCells = (totals) => [
  alarmCell(totals), figureCell(energyText(totals)), figureCell(span(totals.kinetic_energy_interval_mws), "wide"),
  figureCell(number(totals.critical_energy_mws), "wide"), figureCell(marginMws(totals) == null ? "-" : signed(marginMws(totals))),
];

function showGrid({ live, system, areas, islands, levels, audit }) {
  byId("island-list").hidden = !islands.length;
  fill("islands", islands.map((one) => [
    listed(one.generators, 8) || listed(one.areas), figureCell(number(one.frequency_hz, 3)), ...energyCells(one),
    figureCell(audit ? "" : number(one.rocof_hz_per_s, 2), "wide rocof"),
  ]));
  byId("islands").classList.toggle("audit", audit);

  const rank = (one) => (one.alarm ? 0 : !one.critical_energy_mws ? 3 : one.alarm == null ? 1 : 2);
  const sorted = [...areas].sort((a, b) => rank(a) - rank(b)), shown = allAreas ? sorted : sorted.slice(0, FIRST_AREAS);
  byId("area-list").hidden = !live || (areas.length < 2 && !areas[0]?.critical_energy_mws);
  fill("areas", shown.map((one) => [one.name, ...energyCells(one)]));
  say("more-areas", shown.length < areas.length && `Show all ${number(areas.length)} areas`);

  const losses = live && !audit ? system.contingencies : [], needs = remedies(system);
  const beyond = (passed) => (passed ? "bad" : "");
  byId("loss-list").hidden = !losses.length;
  fill("losses", [...losses].sort((a, b) => b.rocof_hz_per_s - a.rocof_hz_per_s).map((loss) => [
    loss.name, figureCell(number(loss.loss_mw)),
    figureCell(number(loss.rocof_hz_per_s, 2), beyond(loss.rocof_hz_per_s > (levels.rocof_limit_hz_per_s ?? Infinity))),
    loss.arrested === false ? figureCell("not arrested", "bad")
      : figureCell(number(loss.nadir_hz, 2), beyond((loss.nadir_hz ?? Infinity) < levels.nadir_limit_hz)),
    figureCell(number(loss.nadir_after_s, 1)),
  ]));
  write(byId("losses-note"), joined([
    needs.rocof && `RoCoF limit: ${number(levels.rocof_limit_hz_per_s, 2)} Hz/s. ${needs.rocof}`,
    needs.nadir && `Nadir limit: ${number(levels.nadir_limit_hz, 2)} Hz. ${needs.nadir}`,
  ], "\n"));
}

function observedNote({ observed_energy_mws: energy, observed_energy_interval_mws: interval, ...system }) {
  if (energy == null) return system.observed_reason && `No observed energy: ${system.observed_reason}`;
  const within = system.observed_span_s ? ` in ${duration(system.observed_span_s)}` : "";
  return `Observed: ${mws(energy)} (${span(interval)}), from ${counted(system.observed_steps, "step")} of power${within}.`;
}

byId("more-areas").onclick = () => { allAreas = true; render(); };
