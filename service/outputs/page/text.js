// Formats, and writing to the document. Everything from the service is set as text, never as markup.
const byId = (id) => document.getElementById(id);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

const MINUTE_S = 60, HOUR_S = 3600, DAY_S = 86400;
const FORMATS = [0, 1, 2, 3].map((digits) =>
  new Intl.NumberFormat("en-GB", { minimumFractionDigits: digits, maximumFractionDigits: digits }));
const number = (value, digits = 0) =>
  value == null ? "-" : FORMATS[digits].format(Math.abs(value) < 0.5 / 10 ** digits ? 0 : value);
const mws = (value) => `${number(value)} MW\u00a0s`;
const span = (pair, digits) => (pair ? `${number(pair[0], digits)} to ${number(pair[1], digits)}` : "-");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const words = (code) => code.replaceAll("_", " ").replace("rocof", "RoCoF");
const collator = new Intl.Collator("en", { numeric: true });
const joined = (parts, between = " ") => parts.filter(Boolean).join(between);
const listed = (names, most = 6) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${number(names.length - most)} more` : "");

// Times are Unix seconds, and are written in UTC.
const seconds = (iso) => Date.parse(iso) / 1000;
const iso = (timeS) => `${new Date(Math.round(timeS * 1000)).toISOString().replace(/\.\d+Z$/, "")}Z`;
const dated = (timeS) => (Math.abs(timeS ?? NaN) < 1e11 ? iso(timeS).slice(0, 19).replace("T", " ") : "-");

function datedSpan(fromS, toS) {
  const cut = fromS % MINUTE_S || toS % MINUTE_S ? 19 : 16, [from, to] = [fromS, toS].map((s) => dated(s).slice(0, cut));
  return `${from} to ${from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to}`;
}

function duration(lengthS) {
  const [unitS, name] = [[DAY_S, "d"], [HOUR_S, "h"], [MINUTE_S, "min"]].find(([s]) => lengthS >= 2 * s) ?? [1, "s"];
  return `${number(Math.max(0, lengthS) / unitS)}\u00a0${name}`;
}

// Writing only what changed keeps a selection, and keeps a screen reader from repeating an alert.
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Shows the element with this text, or hides it if there is none.
function say(id, text) {
  byId(id).hidden = !text;
  write(byId(id), text || "");
}

// A cell is its text, or { text, className } with `href` for a link or `button` for a button.
function fillRow(row, cells) {
  cells.forEach((cell, column) => {
    const { text, className = "", href, button } = typeof cell === "object" && cell ? cell : { text: cell };
    const node = row.cells[column] ?? row.insertCell();
    const tag = href ? "A" : button ? "BUTTON" : undefined;
    if (tag !== node.firstElementChild?.tagName) node.replaceChildren(...(tag ? [element(tag)] : []));
    if (href && node.firstElementChild.getAttribute("href") !== href) node.firstElementChild.href = href;
    if (node.className !== className) node.className = className;
    write(node.firstElementChild ?? node, text ?? "");
  });
}

function fill(id, rows) {
  const body = byId(id).tBodies[0];
  while (body.rows.length > rows.length) body.deleteRow(-1);
  const existing = [...body.rows];
  rows.forEach((cells, k) => fillRow(existing[k] ?? body.insertRow(), cells));
}

// By id: a tile's figure, and the note below it.
function showTiles(tiles) {
  for (const [id, [value, note]] of Object.entries(tiles)) {
    write(byId(id), value);
    write(byId(`${id}-note`), note || "");
  }
}

const figureCell = (text, more = "") => ({ text, className: `figure ${more}` });
