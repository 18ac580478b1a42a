// The units' table. Unless the user sorts it, what needs attention comes first.
const FIRST_ROWS = 100;
const RANKS = ["lately offline", "unseen", "separated", "held", "no estimate", "off nameplate", "unconfirmed", "uncertain", "waiting", "ok", "other", "offline"];
const LAST_URGENT = RANKS.indexOf("uncertain");

// The word for its state, that word's colour, its rank, and why.
function standing(unit) {
  if (unit.presence === "unseen") {
    const last = unit.was_online == null ? "it has not been seen yet" : `it was last seen ${unit.was_online ? "on" : "off"} line`;
    return ["unseen", "bad", "unseen", joined([view.data.causes[unit.cause], last], "; ")];
  }
  if (unit.presence === "offline") {
    const sinceS = view.latelyOffline.get(unit.name);
    return sinceS ? ["offline", "bad", "lately offline", `it went off line at ${dated(sinceS)} UTC`] : ["offline", "muted", "offline"];
  }
  if (unit.kind === "unmetered") return ["unmetered", "muted", "other", "on line, at its nameplate"];
  if (unit.kind === "converter") return ["converter", "muted", "other", "it counts for no inertia"];
  if (!view.data.result_is_current) return ["waiting", "muted", "waiting"];
  if (unit.status === "no_estimate") return ["no estimate", "bad", "no estimate", unit.reason];
  if (unit.status === "uncertain") return ["uncertain", "warn", "uncertain", unit.reason];
  return unit.status === "ok" ? ["ok", "good", "ok"] : ["waiting", "muted", "waiting"];
}

// What else is amiss, whatever its state: a rank, a mark beside its state, and why.
function remarks({ tracked, off_nameplate: offNameplate, separated, presence }) {
  return [
    separated && presence === "online" && ["separated", "other island", "it is in another island, and not in the total"],
    tracked?.rise_held && ["held", "rise held", "its H rose too far to be believed, and the lower bound leaves the rise out until swingwatch reset"],
    offNameplate && ["off nameplate", "≠\u00a0nameplate", "its tracked H disagrees with its nameplate"],
    tracked?.unconfirmed && ["unconfirmed", "old H", "no fit has confirmed its tracked H for too long, so the lower bound leaves it out"],
  ].filter(Boolean);
}

function described(unit) {
  const [word, tone, own, why] = standing(unit), more = remarks(unit);
  const ranks = [own, ...(own === "offline" ? [] : more.map(([rank]) => rank))];
  return {
    ...unit, word, tone: more.length && tone !== "bad" ? "warn" : tone, marks: more.map(([, mark]) => mark),
    rank: Math.min(...ranks.map((rank) => RANKS.indexOf(rank))), why: joined([why, ...more.map(([, , text]) => text)], "; "),
    tracked_h_s: unit.tracked?.h_s, age_s: unit.tracked?.age_s, ...(unit.presence === "offline" && { h_s: null, h_interval_s: null }),
  };
}

const figures = (title, key, digits, wide = "") =>
  ({ title, className: `figure ${wide}`, key: (unit) => unit[key], text: (unit) => number(unit[key], digits) });
const ofResult = { tone: () => (view.data.result_is_current ? "" : "old") };
const COLUMNS = [
  { title: "Unit", className: "", key: (unit) => unit.name, href: (unit) => unitHref(unit.name) },
  { title: "Area", className: "wide", key: (unit) => unit.area },
  { title: "Status", className: "status", key: (unit) => unit.rank, text: (unit) => [unit.word, ...unit.marks].join("\n"), tone: (unit) => unit.tone },
  figures("MW", "output_mw", 0),
  { ...figures("H (s)", "h_s", 2), ...ofResult },
  {
    title: "95 % interval", className: "figure wide", text: (unit) => span(unit.h_interval_s, 2), ...ofResult,
    key: (unit) => unit.h_interval_s && unit.h_interval_s[1] - unit.h_interval_s[0],
  },
  { ...figures("Tracked", "tracked_h_s", 2), tone: (unit) => (unit.off_nameplate || unit.tracked?.rise_held ? "warn" : "") },
  {
    title: "Age", className: "figure age", key: (unit) => unit.age_s, tone: (unit) => (unit.tracked?.unconfirmed ? "warn" : "muted"),
    text: (unit) => (unit.age_s == null ? "-" : duration(unit.age_s)),
  },
  figures("Nameplate", "nameplate_h_s", 2, "wide"),
  { title: "Reason", className: "reason", key: (unit) => unit.why || null },
];
const SHOWN = { attention: (unit) => unit.rank <= LAST_URGENT, nameplate: (unit) => unit.off_nameplate };

// The address has a column's title, with a minus for descending order.
function sorting(keys) {
  const text = keys.get("sort") ?? "", column = COLUMNS.find(({ title }) => title === text.replace(/^-/, ""));
  return { column, direction: text.startsWith("-") ? -1 : 1 };
}

// What is unknown comes last, in either direction.
const comparing = ({ column, direction }) => (first, second) => {
  if (!column) return first.rank - second.rank;
  const a = column.key(first), b = column.key(second);
  if (a == null || b == null) return (a == null) - (b == null);
  return direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
};

// Up, down, and back to attention first.
function sortBy(chosen) {
  const { column, direction } = sorting(address());
  amend({ sort: column !== chosen ? chosen.title : direction > 0 ? `-${chosen.title}` : null });
}

function showTable() {
  const keys = address(), order = sorting(keys), filter = keys.get("filter") ?? "", show = keys.get("show");
  if (byId("filter").value !== filter) byId("filter").value = filter;
  for (const key of Object.keys(SHOWN)) byId(key).checked = show === key;
  for (const column of COLUMNS) {
    column.head.setAttribute("aria-sort", column !== order.column ? "none" : order.direction > 0 ? "ascending" : "descending");
  }
  const units = view.data.units.map(described), sought = filter.toLowerCase().split(/\s+/);
  const chosen = (Object.hasOwn(SHOWN, show) ? units.filter(SHOWN[show]) : units).filter((unit) => {
    const text = [unit.name, unit.former_name, unit.area, unit.word, ...unit.marks, unit.why].join(" ").toLowerCase();
    return sought.every((word) => text.includes(word));
  }).sort(comparing(order));
  const shown = keys.has("all") ? chosen : chosen.slice(0, FIRST_ROWS), urgent = units.filter(SHOWN.attention).length;
  fill("units", shown.map((unit) => COLUMNS.map((column) => ({
    text: (column.text ?? column.key)(unit), className: joined([column.className, column.tone?.(unit)]), href: column.href?.(unit),
  }))));
  const share = chosen.length < units.length ? `${number(chosen.length)} of ` : "";
  write(byId("count"), `Units: ${share}${number(units.length)}${urgent ? `; ${number(urgent)} in need of attention` : ""}`);
  say("more", shown.length < chosen.length && `Show all ${number(chosen.length)}`);
  write(byId("period"), view.data.period_end ? `H is from ${lastPeriod()}. Age is since a fit confirmed the tracked H.` : "No period has ended yet.");
}

function lastPeriod() {
  const { period_end: end, now_s: nowS } = view.data;
  return `the period that ended at ${dated(seconds(end))} UTC, ${duration(nowS - seconds(end))} ago`;
}

for (const column of COLUMNS) {
  column.head = byId("units").tHead.rows[0].appendChild(element("th", { className: column.className }));
  column.head.append(element("button", { textContent: column.title, onclick: () => sortBy(column) }));
}
byId("filter").oninput = ({ target }) => amend({ filter: target.value });
for (const key of Object.keys(SHOWN)) byId(key).oninput = ({ target }) => amend({ show: target.checked ? key : null });
byId("more").onclick = () => amend({ all: 1 });
byId("units").tBodies[0].onclick = ({ target }) => {
  if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr").querySelector("a").click();
};
