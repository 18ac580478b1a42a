// Lists of events: newest first, with like events folded into one row, and older ones read on demand.
const FOLD_S = 2 * MINUTE_S, FIRST_EVENT_ROWS = 10, MORE_EVENT_ROWS = 30, PAGES_AT_ONCE = 10;

function eventDetail(event) {
  if (event.type === "disturbance") return headline(event);
  if (event.previous_h_s != null) return `${number(event.previous_h_s, 2)} to ${number(event.h_s, 2)} s`;
  if (event.islands?.length) return counted(event.islands.length, "island");
  if (event.type.startsWith("rocof") && event.rocof_hz_per_s != null) return `${number(event.rocof_hz_per_s, 2)} Hz/s`;
  if (event.type.startsWith("nadir") && event.nadir_hz != null) return `${number(event.nadir_hz, 2)} Hz`;
  if (event.kinetic_energy_mws != null) return mws(event.kinetic_energy_mws);
  if (event.ahead_s != null) return `by ${duration(event.ahead_s)}`;
  return event.cause ? words(event.cause) : event.reason ?? "";
}

const eventSubject = (event) => event.generator ?? event.area ?? event.source ?? event.worst_loss;
const isGrave = (type) => /alarm_raised|grid_split|stream_lost|unit_offline/.test(type);

// Events are alike if they have one type and cause, and each follows the last within FOLD_S.
function folded(entries) {
  const groups = [], open = new Map();
  for (const entry of entries) {
    const { type, cause } = entry.event, key = type === "disturbance" ? entry.number : `${type} ${cause}`;
    if (!open.has(key) || open.get(key).at(-1).time_s - entry.time_s > FOLD_S) groups.push(open.set(key, []).get(key));
    open.get(key).push(entry);
  }
  return groups;
}

// The stored events before a time, or up to now, of one unit or of all.
class EventLog {
  constructor() {
    this.stored = new Stored((known) => this.read(known));
  }

  get({ unit = null, untilS = null }, rows) {
    Object.assign(this, { unit, untilS, rows });
    return this.stored.get(JSON.stringify([unit, untilS]), `${view.data.changes.events} ${rows}`);
  }

  async read(known) {
    const { unit, untilS, rows } = this, page = (until, id) => fetched("page/events", { generator: unit, until, id });
    let { events, more } = await page(untilS);
    const overlap = known?.events.findIndex((entry) => entry.number === events.at(-1)?.number) ?? -1;
    if (more && overlap >= 0) [events, more] = [[...events, ...known.events.slice(overlap + 1)], known.more];
    for (let k = 0; more && k < PAGES_AT_ONCE && folded(events).length <= rows; k++) {
      const older = await page(events.at(-1).time_s, events.at(-1).number);
      [events, more] = [[...events, ...older.events], older.more];
    }
    return { events, more, groups: folded(events) };
  }
}

class EventTable {
  constructor(id) {
    Object.assign(this, { id, rows: FIRST_EVENT_ROWS, opened: new Set() });
    byId(`older-${id}`).onclick = () => { this.rows += MORE_EVENT_ROWS; render(); };
    byId(id).tBodies[0].onclick = ({ target }) => {
      const first = this.firstOfRow[target.closest("tr").sectionRowIndex];
      if (!first || target.closest("a")) return;
      if (!this.opened.delete(first)) this.opened.add(first);
      render();
    };
  }

  cells({ time_s: timeS, event }, unit, className = "") {
    const subject = unit == null && eventSubject(event);
    const link = event.type === "disturbance" ? disturbanceHref(event.time) : subject && event.generator && unitHref(subject);
    return [
      { text: `${dated(timeS)}${event.time ? "" : " (host)"}`, className: `time ${className}` },
      { text: words(event.type), className: `${isGrave(event.type) ? "bad" : ""} ${className}` },
      { text: joined([subject, eventDetail(event)], ": "), className, href: link || null },
    ];
  }

  show(log, choice) {
    const found = log.get(choice, this.rows), groups = found?.groups ?? [], rows = [];
    this.firstOfRow = [];  // of a folded row: the number of its oldest event, which new ones leave as it is
    for (const group of groups.slice(0, this.rows)) {
      const [time, type, one] = this.cells(group[0], choice.unit), first = group.at(-1).number, open = this.opened.has(first);
      if (group.length === 1) {
        rows.push([time, type, one]);
        continue;
      }
      const subjects = choice.unit == null ? [...new Set(group.map(({ event }) => eventSubject(event)).filter(Boolean))] : [];
      const details = new Set(group.map(({ event }) => eventDetail(event)));
      const about = joined([listed(subjects.sort(collator.compare), 3), details.size === 1 && [...details][0]], ": ");
      this.firstOfRow[rows.length] = first;
      rows.push([time, type, { text: `${open ? "▾" : "▸"} ${number(group.length)} times${about && `: ${about}`}`, button: true }]);
      if (open) for (const entry of group) rows.push(this.cells(entry, choice.unit, "member"));
    }
    fill(this.id, rows);
    byId(`older-${this.id}`).hidden = groups.length <= this.rows && !found?.more;
    const before = choice.untilS == null ? "" : `Before ${dated(choice.untilS)} UTC.`;
    write(byId(`${this.id}-note`), log.stored.note(groups.length ? before : "None."));
  }
}

const latestEvents = new EventLog(), pastEvents = new EventLog(), siteEvents = new EventTable("events");

function showEvents(range) {
  siteEvents.show(range.fixed ? pastEvents : latestEvents, { untilS: range.fixed ? range.toS : null });
}

// By name: when each unit went off line, of those that did so lately and still are.
const LATELY_S = 15 * MINUTE_S;

function latelyOffline() {
  const { now_s: nowS, units, changes } = view.data, found = new Map();
  const offline = new Set(units.filter((unit) => unit.presence === "offline").map((unit) => unit.name));
  // The service's own last few come first, so that a trip shows even while the store cannot be read.
  const stored = latestEvents.get({}, siteEvents.rows)?.events.map(({ event }) => [event.time, event.type, event.generator]) ?? [];
  for (const [time, type, name] of [...[...changes.events].reverse(), ...stored]) {
    if (type === "unit_offline" && Math.abs(seconds(time) - nowS) < LATELY_S && offline.delete(name)) found.set(name, seconds(time));
  }
  return found;
}
