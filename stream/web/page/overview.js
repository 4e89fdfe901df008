"use strict";
// The first view: what is alarming, all pairs and segments, and the health of the feeds.

const MOST_ALARMS = 8;
const link = (row) => h("a", { href: `#${row.id}` }, row.name);
const changeInWords = (change) => `dependence ${change.tau_after > change.tau_before ? "rose" : "fell"} at ${clock(change.time)}: tau went from about ${two(change.tau_before)} to ${two(change.tau_after)}.`;
const breachInWords = (breach) => `${breach.period} brought a ${breach.observed_cdr < 0 ? "loss" : "gain"} of ${amount(Math.abs(breach.observed_cdr))}, outside the ${breach.kind} band of ${span([breach.lower, breach.upper], amount)}.`;

function overviewView(overview, status, featured) {
  const { pairs, segments, instruments } = overview;
  const monitors = [...new Set(pairs.map((pair) => pair.monitor))];
  const several = (rows) => rows.some((row) => row.monitor !== rows[0].monitor);
  const named = (rows, heading) => [
    [heading, (row) => row.name, link],
    ...(several(rows) ? [["Monitor", (row) => row.monitor, (row) => row.monitor]] : []),
  ];
  const number = (heading, key, written) => [heading, (row) => row[key], (row) => written(row[key])];
  const flag = (text) => text && h("span", { class: "bad" }, text);
  return [
    alarmsSection(overview, status),
    featured.map((detail) => (detail.pair ? tailsSection : backtestSection)(detail, [link(detail), ": "])),
    monitors.map((monitor) => matrixSection(monitor, pairs.filter((pair) => pair.monitor === monitor), monitors.length > 1)),
    pairs.length > 0 && section("Pairs", list("pairs", [
      ...named(pairs, "Pair"),
      ["Tau", (row) => row.kendall_tau, (row) => h("td", { title: row.note }, three(row.kendall_tau))],
      number("Lower tail", "lower_tail", three),
      number("Observations", "n", whole),
      ["Changes", (row) => row.change_count, (row) => (row.alarm ? flag(whole(row.change_count)) : whole(row.change_count))],
    ], pairs), notes([...new Set(pairs.map((pair) => pair.note).filter(Boolean))].slice(0, 3))),
    pairs.length === 0 && instruments.map((instrument) => instrumentSection(instrument, overview)),
    segments.length > 0 && wideSection("Reserves", list("segments", [
      ...named(segments, "Segment"),
      ["Reserve", (row) => row.reserve, (row) => h("td", { title: row.note }, amount(row.reserve))],
      number("Mack's error", "mack_se", amount),
      number("Next CDR's error", "cdr_se", amount),
      number("Last CDR", "observed_cdr", amount),
      ["Its band", (row) => Number(Boolean(row.breach)), (row) => flag(row.breach && "outside") ?? (row.tested ? "inside" : NONE)],
    ], segments), how("The claims development result (CDR) is the change in the expected total cost over one period. Negative is a loss. Where a figure is missing, the segment's page says why.")),
    healthSection(overview, status),
  ];
}

function feedProblems(status) {
  const problems = status.sources.flatMap((source) => [
    source.problem && `The source ${source.name} cannot be read: ${source.problem}`,
    !source.problem && source.stale && `The feed ${source.name} is stale: no record for ${age(source.quiet)}.`,
  ]);
  return [...problems, ...status.failing].filter(Boolean);
}

function alarmsSection({ pairs, segments, instruments }, status) {
  const changed = pairs.filter((pair) => pair.change).sort((a, b) => b.alarm - a.alarm || b.change.time.localeCompare(a.change.time));
  const breached = segments.filter((segment) => segment.breach).sort((a, b) => b.breach.size - a.breach.size);
  const first = (rows, item, kind) => {
    const most = breached.length && changed.length ? MOST_ALARMS / 2 : MOST_ALARMS;
    return [...rows.slice(0, most).map(item), ...(rows.length > most ? [h("li", { class: "past" }, `And ${whole(rows.length - most)} more ${kind}; sort the table below to see them.`)] : [])];
  };
  const items = [
    ...(status ? feedProblems(status) : []).map((problem) => h("li", null, problem)),
    ...first(breached, (row) => h("li", null, link(row), `: ${breachInWords(row.breach)}`), "segments"),
    ...first(changed, (row) => h("li", { class: !row.alarm && "past" }, !row.alarm && "Earlier, ", link(row), `: ${changeInWords(row.change)}`), "pairs"),
  ];
  const empty = segments.length + pairs.length === 0 && instruments.every((instrument) => !instrument.ticks);
  const calm = empty ? "No data yet: no usable record has arrived." : "Nothing is alarming: no pair's dependence has changed, and no reserve has moved outside its band.";
  return wideSection("Alarms", items.length > 0 && h("ul", { class: "alarms" }, items), (empty || !items.length) && h("p", { class: "soft" }, calm));
}

function matrixSection(monitor, pairs, several) {
  const symbols = [...new Set(pairs.flatMap((pair) => [pair.x, pair.y]))];
  const byPlace = new Map(pairs.flatMap((pair) => [[`${pair.x}\n${pair.y}`, pair], [`${pair.y}\n${pair.x}`, pair]]));
  const dense = symbols.length > 10;
  const cell = (pair) => {
    if (!pair) return h("td");
    const tau = pair.kendall_tau;
    const label = `${pair.name}: ${pair.note ?? two(tau)}`;
    const element = h("td", { class: `${tau < 0 ? "against" : "with"}${pair.alarm ? " alarmed" : ""}` },
      h("a", { href: `#${pair.id}`, title: label, "aria-label": label, tabindex: dense && -1 }, !dense && two(tau)));
    element.style.setProperty("--strength", `${Math.round(Math.abs(tau) * (dense ? 100 : 65))}%`);
    return element;
  };
  const grid = h("table", { class: dense ? "matrix dense" : "matrix" },
    h("thead", null, h("tr", null, h("td"), symbols.map((symbol) => h("th", { scope: "col" }, symbol)))),
    h("tbody", null, symbols.map((x) => h("tr", null, h("th", { scope: "row" }, x), symbols.map((y) => cell(byPlace.get(`${x}\n${y}`)))))));
  grid.style.setProperty("--columns", symbols.length + 1);
  return (symbols.length > 25 ? wideSection : section)(`Who moves with whom${several ? `: ${monitor}` : ""}`, scrolling("Kendall's tau", grid),
    how("Kendall's tau is 1 (blue) if two always move together, 0 if they are unrelated, and -1 (orange) if they always move apart. A framed pair has just changed."));
}

function healthSection(overview, status) {
  const rejected = ({ rejected }) => Object.entries(rejected).map(([reason, count]) => `${whole(count)} ${reason.replaceAll("_", " ")}`).join(", ") || "0";
  const sources = status?.sources ?? [];
  const condition = (source) => (source.problem || source.stale ? h("span", { class: "bad" }, source.problem ? "down" : "stale") : "up");
  const counts = status?.monitors ?? overview.monitors;
  return wideSection(sources.length ? "Feeds" : "Records",
    sources.length > 0 && table("Sources", ["Source", "State", "Records a second", "Lag", "Last record", "Gaps"],
      sources.map((x) => [x.name, condition(x), whole(x.rate), `${whole(x.lag)} ${x.unit}`, `${age(x.quiet)} ago`, whole(x.gaps)])),
    table("Records", ["Monitor", "Read", "Used", "Skipped", "Rejected"],
      counts.map(({ monitor, records }) => [monitor, whole(records.read), whole(records.used), whole(records.skipped), rejected(records)])),
    status?.snapshot_age != null && how(`The last snapshot was saved ${age(status.snapshot_age)} ago.`));
}
