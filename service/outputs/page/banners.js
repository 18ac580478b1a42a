// What must not be missed: banners that stay in view, the tab's title and icon, and the lesser notices below them.
const STALE_TEXT = "These figures are not current.";
let dismissedUpToS = -Infinity;

function staleness({ data_age_s: ageS, receiving, problems }) {
  const why = problems.length ? ` (${listed(problems, 3)})` : "";
  if (ageS == null) return `Stale: no data has come yet${why}.`;
  return !receiving && `Stale: no data for ${duration(ageS)}${why}. ${STALE_TEXT}`;
}

// Each alarm: its short name, its value of three, the sentence while it stands, and what cannot be ruled out otherwise.
function alarmsOf({ system, areas, islands, levels, live }) {
  const critical = system.critical_energy_mws ?? levels.critical_energy_mws, all = [];
  const add = (declared, name, value, raised, doubted) => declared && all.push({ name, value, raised, doubted });
  add(critical, "Low inertia", system.alarm, `Low inertia: the kinetic energy fell below the critical ${number(critical)} MW s.`,
    `Low inertia cannot be ruled out: what is seen on line does not surely reach the critical ${number(critical)} MW s.`);
  for (const value of [true, null]) {
    const parts = [...areas, ...islands.slice(1).map((one) => ({ ...one, name: islandName(one) }))];
    const names = listed(parts.filter((one) => one.critical_energy_mws && one.alarm === value).map((one) => one.name));
    add(names && (value || live), `Low inertia in ${names}`, value, `Low inertia in ${names}.`, `Low inertia cannot be ruled out in ${names}.`);
  }
  const rocof = `the RoCoF limit of ${number(levels.rocof_limit_hz_per_s, 2)} Hz/s`, nadir = `the nadir limit of ${number(levels.nadir_limit_hz, 2)} Hz`;
  add(levels.rocof_limit_hz_per_s && (live || system.rocof_alarm), "RoCoF limit", system.rocof_alarm,
    joined([`The worst loss would pass ${rocof}.`, remedies(system).rocof]), `Passing ${rocof} cannot be ruled out.`);
  add(levels.nadir_limit_hz && (live || system.nadir_alarm), "Nadir limit", system.nadir_alarm,
    joined([`The worst loss would pass ${nadir}.`, remedies(system).nadir]), `Passing ${nadir} cannot be ruled out.`);
  return all;
}

function unseenNotice({ live, system, units }) {
  const unseen = units.filter((unit) => unit.presence === "unseen");
  const groups = [...new Set(unseen.map((unit) => unit.cause))].map((cause) =>
    joined([listed(unseen.filter((unit) => unit.cause === cause).map((unit) => unit.name)), cause && `(${words(cause)})`]));
  if (system.load_unseen) groups.unshift("the demand");
  const resting = system.unseen_mws ? ` ${number(system.unseen_mws)} MW s of the total rests on a last known state.` : "";
  return live && groups.length && `Unseen: ${groups.join("; ")}.${resting}`;
}

function riskNotice({ from_s: fromS, at_risk: sure, alarms, energy, bring_on: names, closes_gap: enough }, nowS) {
  const when = fromS > nowS ? `from ${dated(fromS).slice(0, 16)} UTC, in ${duration(fromS - nowS)}` : "now";
  return joined([
    `Outlook: ${sure ? "at risk" : "may be at risk"} ${when}${alarms.length ? ` (${listed(alarms, 3)})` : ""}, with ${mws(energy)} scheduled.`,
    names.length && `Bring on ${listed(names)}.`, enough === false && "The idle units are not enough.",
  ]);
}

function showNotices(data) {
  const { system, units, levels, troubles, at_risk: risks } = data;
  const held = units.filter((unit) => unit.tracked?.rise_held).map((unit) => unit.name);
  say("warning", system.warning && !system.alarm && `Warning: the kinetic energy is below the warning level of ${mws(levels.warning_energy_mws)}.`);
  say("risk", risks.map((risk) => riskNotice(risk, data.now_s)).join("\n"));
  say("above-observed", system.above_observed && `The total is above the observed ${span(system.observed_energy_interval_mws)} MW s: `
    + "a status or a nameplate may be wrong.");
  say("unseen", unseenNotice(data));
  say("held", held.length && `A rise of H is held out of the lower bound: ${listed(held)}. Check the CT ratio and the rating, then run swingwatch reset.`);
  const late = data.overdue && data.receiving && data.period_end && `The units' H is not current: it is from ${lastPeriod()}.`;
  say("trouble", joined([late, ...troubles], "\n"));
}

function showTitle(headlines, tone) {
  document.title = joined([...headlines, joined(["swingwatch", view.data?.name], ": ")], " · ");
  const dot = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${colour(tone)()}"/></svg>`;
  const icon = `data:image/svg+xml,${encodeURIComponent(dot)}`;
  if (byId("icon").href !== icon) byId("icon").href = icon;
}

function showBanners(data) {
  const stale = view.failure ? `Stale: ${view.failure}. ${STALE_TEXT}` : data && staleness(data);
  say("stale", stale);
  document.querySelector("main").classList.toggle("stale", Boolean(stale));
  if (!data) return showTitle([stale && "STALE"], "muted");
  const alarms = alarmsOf(data), raised = alarms.filter(({ value }) => value), doubted = alarms.filter(({ value }) => value == null);
  say("alarm", raised.map((alarm) => alarm.raised).join("\n"));
  say("doubt", doubted.map((alarm) => alarm.doubted).join("\n"));
  const { islands } = data, frequencies = listed(islands.map((one) => number(one.frequency_hz, 2)), 4);
  say("split", islands.length && `The grid is split into ${counted(islands.length, "island")}, at ${frequencies} Hz. `
    + "The figures below are for the one with most energy.");
  const gone = [...view.latelyOffline].filter(([, timeS]) => timeS > dismissedUpToS), names = listed(gone.map(([name]) => name), 4);
  byId("trip").hidden = !gone.length;
  write(byId("trip-text"), gone.length ? `${names} went off line${gone.length > 1 ? ", the last" : ""} at ${dated(gone[0][1]).slice(11)} UTC.` : "");
  showNotices(data);
  const headlines = [
    stale && "STALE", ...raised.map(({ name }) => name), islands.length && "Grid split", gone.length && `${names} off line`,
    doubted.length && !stale && `${doubted[0].name} not ruled out`, data.system.warning && !raised.length && "Warning",
  ];
  showTitle(headlines, raised.length || islands.length ? "bad" : headlines.some(Boolean) ? "warn" : "good");
}

byId("dismiss").onclick = () => {
  dismissedUpToS = Math.max(...view.latelyOffline.values());
  render();
};
