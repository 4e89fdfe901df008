"use strict";
// Fetching, routing and redrawing. A saved file holds its data, and fetches nothing.

const EVERY = 1000;
const PATIENCE = 5000;
const byId = (id) => document.getElementById(id);
const saved = byId("data") && JSON.parse(byId("data").textContent);
const shown = { route: null, overview: null, status: null, details: [], heard: null, gone: false };
const route = () => location.hash.slice(1);
let turn = 0;

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

async function load() {
  const [own, wanted] = [++turn, route()];
  try {
    const status = saved ? null : await get("page/status");
    const same = status && status.made === shown.overview?.made;
    const overview = saved?.overview ?? (same ? shown.overview : await get("page/overview"));
    const detail = (id) => (saved ? saved.details[id] : get(`page/detail?id=${encodeURIComponent(id)}`));
    const unchanged = same && wanted === shown.route;
    const details = unchanged ? shown.details : await Promise.all((wanted ? [wanted] : overview.featured).map(detail));
    if (own !== turn) return;
    const moved = wanted !== shown.route;
    if (moved) byId("view").replaceChildren();
    Object.assign(shown, { route: wanted, overview, status, details: details.filter((x) => x?.id), heard: new Date(), gone: false });
    if (moved) scrollTo(0, 0);
  } catch {
    if (own === turn) shown.gone = true;
  }
  draw();
}

function draw() {
  const { overview, status, details: [detail], gone, heard } = shown;
  const since = heard ? ` These figures are from ${clock(heard.toISOString())}.` : "";
  const trouble = gone ? `The daemon does not answer.${since} Trying again.` : status ? feedProblems(status).join(" ") : "";
  patch(byId("banner"), h("p", null, trouble));
  byId("banner").hidden = !trouble;
  patch(byId("state"), h("span", null, gone ? "Not connected" : saved ? "A saved report" : status.title));
  if (!overview) return;
  const back = h("nav", { class: "wide" }, h("a", { href: "#" }, "\u2190 Overview"));
  let view = [back, wideSection("Not found", how("There is no such pair or segment, or it has no data yet."))];
  if (!shown.route) view = overviewView(overview, status, shown.details);
  else if (detail) view = [back, (detail.pair ? pairView : segmentView)(detail, overview)];
  document.title = shown.route && detail ? `${detail.name} - Tailband` : "Tailband";
  patch(byId("view"), h("main", null, view));
  drawCharts();
}

async function poll() {
  await load().finally(() => saved || setTimeout(poll, EVERY));
}

function setTheme(theme, remember) {
  document.documentElement.dataset.theme = theme;
  try {
    if (remember) localStorage.setItem("theme", theme);
    else document.documentElement.dataset.theme = localStorage.getItem("theme") ?? theme;
  } catch {
    // A mail reader may allow no storage.
  }
}

setTheme(matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light", false);
byId("theme").addEventListener("click", () => {
  setTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark", true);
  if (shown.overview) draw();
});
for (const type of ["click", "input"]) addEventListener(type, (event) => chooseInList(event) && draw());
addEventListener("hashchange", () => load().then(() => byId("view").focus({ preventScroll: true })));
const only = saved && Object.keys(saved.details);
if (only?.length === 1 && !route()) history.replaceState(null, "", `#${only[0]}`);
poll();
