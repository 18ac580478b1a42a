// Poll the service, and show the banners, the totals and whichever view the address asks for.
const POLL_MS = 1000, PATIENCE_MS = 4000;
const view = { data: null, failure: null, answeredAt: 0, latelyOffline: new Map() };

function showOverview(data, range) {
  showEnergy(range);
  say("observed-note", data.has_load && observedNote(data.system));
  showGrid(data);
  showTable();
  showDisturbances(range);
  showEvents(range);
  fill("sources", data.sources.map((source) => [
    source.name, { text: source.problem ?? "up", className: source.problem ? "bad" : "good" },
    `${number(source.frames)} frames`, `${number(source.dropped)} dropped`,
  ]));
}

function render() {
  const keys = address(), shown = viewOf(keys), { data } = view;
  for (const id of ["overview", "unit", "disturbance"]) byId(id).hidden = id !== shown;
  for (const link of document.querySelectorAll(".to-overview")) link.href = href({ unit: null, disturbance: null });
  if (data) view.latelyOffline = latelyOffline();
  showBanners(data);
  if (!data) return;
  showTotals(data);
  if (shown === "overview") showOverview(data, chosenRange());
  else if (shown === "unit") showUnit(keys.get("unit"), chosenRange());
  else showDisturbance(keys.get("disturbance"));
  restoreScroll(!loading);
}

async function refresh() {
  try {
    Object.assign(view, { data: await fetched("page.json", {}, PATIENCE_MS), failure: null, answeredAt: performance.now() });
  } catch {
    view.failure = "the service does not answer";
  }
  setTimeout(refresh, POLL_MS);
  try {
    render();
  } catch (error) {  // half a page must not pass for a current one
    view.failure = "the page cannot show what the service sent; reload it";
    showBanners(null);
    throw error;
  }
}

render();
refresh();
