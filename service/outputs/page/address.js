// What is being looked at is all in the address, so that Back, a reload and a shared link show the same.
// Keys: unit or disturbance; range, or from and to; filter, show, sort and all, for the table.
const RANGES_S = { Hour: HOUR_S, Day: DAY_S, Week: 7 * DAY_S, All: Infinity };
const SHORTEST_RANGE_S = 30, LATEST_S = 1e10;
const address = () => new URLSearchParams(location.hash.slice(1));

// The present address with these changes. Null removes a key.
function href(changes) {
  const next = address();
  for (const [key, value] of Object.entries(changes)) value == null || value === "" ? next.delete(key) : next.set(key, value);
  return `#${next.toString().replaceAll("%3A", ":")}`;
}

const unitHref = (name) => href({ unit: name, disturbance: null });
const disturbanceHref = (time) => href({ unit: null, disturbance: time });

function viewOf(keys) {
  return ["disturbance", "unit"].find((key) => keys.has(key)) ?? "overview";
}

// Each entry of the browser's history keeps its scroll, and the overview's, to which "Overview" returns.
let wantedScroll = history.state?.scroll ?? null;

function keepScroll() {
  if (wantedScroll == null) history.replaceState({ ...history.state, scroll: scrollY }, "");
}

function go(to) {
  const [before, after] = [address(), new URLSearchParams(to.slice(1))].map(viewOf);
  const overview = before === "overview" ? scrollY : history.state?.overview ?? 0;
  keepScroll();
  wantedScroll = before === after ? scrollY : after === "overview" ? overview : 0;
  history.pushState({ scroll: wantedScroll, overview }, "", to);
  render();
}

// For a change that Back should not step through.
function amend(changes) {
  history.replaceState(history.state, "", href(changes));
  render();
}

// The document may grow while its parts load, so this is repeated until all have.
function restoreScroll(loaded) {
  if (wantedScroll == null) return;
  scrollTo(0, wantedScroll);
  if (loaded) wantedScroll = null;
}

// A fixed range has both ends. One that follows ends now, in PMU time, which need not be the browser's.
function chosenRange() {
  const keys = address(), [fromS, toS] = ["from", "to"].map((key) => seconds(keys.get(key)));
  if (fromS >= 0 && fromS < toS && toS < LATEST_S) return { fixed: true, fromS, toS, key: `${fromS} ${toS}` };
  const name = Object.hasOwn(RANGES_S, keys.get("range")) ? keys.get("range") : "Hour", nowS = view.data?.now_s;
  return { name, fromS: Math.max(0, (nowS ?? 0) - RANGES_S[name]), toS: nowS ?? null, key: name };
}

// A period that began before the range may reach into it.
const rangeQuery = ({ fixed, fromS, toS }) => ({ since: fromS - view.data.period_s, until: fixed ? toS : null });

function rangeHref(fromS, toS) {
  const lengthS = Math.min(Math.max(toS - fromS, SHORTEST_RANGE_S), LATEST_S / 2);
  const startS = Math.round(Math.max(0, (fromS + toS - lengthS) / 2));
  return href({ from: iso(startS), to: iso(startS + Math.round(lengthS)) });
}

// The buttons above a chart. Each does by a tap what a drag does with a mouse.
class RangeControls {
  constructor(id, chart) {
    const button = (textContent, title, onclick) => element("button", { textContent, title, ariaLabel: title, onclick });
    const move = (shift, factor) => () => {
      // The chart shows the former range until the chosen one has loaded.
      const chosen = chosenRange(), [fromS, toS] = chosen.fixed ? [chosen.fromS, chosen.toS] : chart.xRange;
      const middleS = (fromS + toS) / 2 + shift * (toS - fromS), halfS = factor * (toS - fromS) / 2;
      go(rangeHref(middleS - halfS, middleS + halfS));
    };
    const group = (...children) => {
      const box = element("span");
      box.append(...children);
      return box;
    };
    this.named = Object.keys(RANGES_S).map((name) => button(name, name, () => go(href({ range: name, from: null, to: null }))));
    this.day = element("input", { type: "date", ariaLabel: "Show a day, in UTC" });
    this.day.onchange = () => {
      const startS = seconds(this.day.value);
      if (startS >= 0) go(rangeHref(startS, startS + DAY_S));
    };
    const moves = [["◀", "Earlier", -1, 1], ["−", "Zoom out", 0, 4], ["+", "Zoom in", 0, 0.25], ["▶", "Later", 1, 1]];
    this.moves = moves.map(([sign, title, shift, factor]) => button(sign, title, move(shift, factor)));
    byId(id).append(group(...this.named), group(...this.moves), this.day);
    const follow = () => go(href({ from: null, to: null }));
    this.fixed = element("p", { className: "fixed", hidden: true });
    this.fixed.append(element("span"), button("Back to now", "Back to now", follow));
    byId(id).parentNode.after(this.fixed);
    this.chart = Object.assign(chart, { onZoom: (fromS, toS) => go(rangeHref(fromS, toS)), onReset: () => chosenRange().fixed && follow() });
  }

  show(range) {
    for (const button of this.named) button.setAttribute("aria-pressed", button.textContent === range.name);
    for (const button of this.moves) button.disabled = !this.chart.xRange;
    if (document.activeElement !== this.day) this.day.value = range.fixed ? iso(range.fromS).slice(0, 10) : "";
    this.fixed.hidden = !range.fixed;
    if (range.fixed) write(this.fixed.firstChild, `Not following: ${datedSpan(range.fromS, range.toS)} UTC`);
  }
}

let scrollTimer;
history.scrollRestoration = "manual";
addEventListener("scroll", () => {
  clearTimeout(scrollTimer);
  scrollTimer = setTimeout(keepScroll, 200);
});
for (const type of ["wheel", "touchmove", "keydown"]) addEventListener(type, () => { wantedScroll = null; }, { passive: true });
addEventListener("popstate", () => {
  wantedScroll = history.state?.scroll ?? 0;
  render();
});
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.getAttribute("href"));
});
