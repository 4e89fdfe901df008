"use strict";
// One triangle.

const MOST_FACTORS = 6;
const MOST_SHOWN = 120; // origins and ages of a triangle

function segmentView(detail, overview) {
  const { segment, breach } = detail;
  const next = segment.bands.findLast((x) => x.lower != null);
  return [
    wideSection(null,
      h("h1", null, detail.name, " ", h("small", null, `${segment.monitor}, at ${segment.period}`)),
      figures([
        ["Reserve", amount(segment.reserve), `on ${amount(segment.latest)} so far`],
        ["Mack's standard error", amount(segment.mack_se), "until all is settled"],
        ["The CDR's standard error", amount(segment.cdr_se), "over the next period"],
        ["The next CDR", next ? span([next.lower, next.upper], compact) : NONE, next && `${next.kind} ${percent(overview.confidence)} band`],
      ]),
      h("ul", { class: "alarms" }, breach && h("li", null, breachInWords(breach))),
      notes(segment.notes)),
    backtestSection(detail), originsSection(segment), triangleSection(segment), factorsSection(segment),
  ];
}

function backtestSection({ segment: { history } }, prefix) {
  const title = [prefix, prefix ? "did the reserve hold?" : "Did the reserve hold?"];
  if (!history.some((past) => past.observed_cdr != null)) return section(title, how("No period has closed with a result yet."));
  const bars = (kind, tint, width) => {
    const ends = history.map((past) => past.bands.find((x) => x.kind === kind));
    const common = { name: `${kind} band`, type: "bar", stack: kind, barWidth: width, color: colour(tint), itemStyle: { opacity: 0.45 } };
    return ends.some((x) => x.lower != null) ? ["lower", "upper"].map((end) => ({ ...common, data: ends.map((x) => x[end]) })) : [];
  };
  const outside = (past) => past.bands.findLast((x) => x.breach != null)?.breach ?? false;
  const points = (name, wanted, more) => ({ name, type: "scatter", z: 5, data: history.map((past) => (outside(past) === wanted ? past.observed_cdr : null)), ...more });
  return section(title, chart(
    "Each mark is a period's claims development result (CDR): the gain or loss from new claims data. The bars are the bands that were given for it beforehand. A diamond fell outside the calibrated band, or the formula's where there is no other.",
    {
      xAxis: axis("category", { data: history.map((past) => past.period) }),
      yAxis: axis("value", {}, { formatter: compact }),
      series: [
        points("result", false, { color: colour("ink"), symbolSize: 9, itemStyle: { opacity: 1 } }),
        points("outside", true, { color: colour("orange"), symbol: "diamond", symbolSize: 18, itemStyle: { opacity: 1 } }),
        ...bars("formula", "soft", "18%"), ...bars("calibrated", "blue", "18%"),
      ],
    }, amount));
}

function originsSection({ origins, notes: reasons }) {
  if (origins.every((x) => x.reserve == null)) return section("Reserves by origin", notes(reasons.slice(0, 1)));
  const whisker = (_, api) => {
    const [[x, low], [, high]] = [1, 2].map((end) => api.coord([api.value(0), api.value(end)]));
    const points = [[x - 4, low], [x + 4, low], [x, low], [x, high], [x - 4, high], [x + 4, high]];
    return { type: "polyline", shape: { points }, style: { stroke: colour("ink"), fill: "none", lineWidth: 1.5 } };
  };
  const errors = origins.flatMap((x, at) => (x.mack_se ? [[at, x.reserve - x.mack_se, x.reserve + x.mack_se]] : []));
  return section("Reserves by origin", chart(
    "Each bar is what is still expected to be paid for the claims of that period. The whisker reaches one of Mack's standard errors to either side.",
    {
      xAxis: axis("category", { data: origins.map((x) => x.origin) }),
      yAxis: axis("value", {}, { formatter: compact }),
      series: [
        { name: "reserve", type: "bar", color: colour("blue"), itemStyle: { opacity: 0.75 }, data: origins.map((x) => x.reserve) },
        { name: "standard error", type: "custom", z: 5, color: colour("ink"), renderItem: whisker, encode: { x: 0, y: [1, 2] }, data: errors },
      ],
    }, amount));
}

function triangleSection(segment) {
  const ages = segment.ages.slice(0, MOST_SHOWN);
  const rows = segment.origins.map((origin, i) => [
    origin.origin,
    ...ages.map((_, j) => h("td", { class: segment.newest[i] === j && "newest" }, j < segment.triangle[i].length && amount(segment.triangle[i][j]))),
  ]);
  const cut = Math.max(rows.length, segment.ages.length) > MOST_SHOWN ? ` Only the last ${MOST_SHOWN} origins and the first ${MOST_SHOWN} ages are shown.` : "";
  return wideSection("The triangle",
    table("The triangle", ["Origin \\ age", ...ages.map(String)], [...rows.slice(-MOST_SHOWN), ["Factor to the next", ...ages.map((_, j) => j < segment.factors.length && three(segment.factors[j]))]]),
    how(`Each row is the running total for the claims of one period, as they age. The newest diagonal is marked.${cut}`));
}

function factorsSection({ history, ages }) {
  if (!history.length) return wideSection("Factors over time", how("No period has closed yet."));
  const series = ages.slice(1, MOST_FACTORS + 1).map((next, k) =>
    line(`${ages[k]} to ${next}`, history.map((past) => past.factors[k] ?? null), SERIES[k], { showSymbol: true, symbol: SYMBOLS[k % 4], symbolSize: 7 }));
  return wideSection("Factors over time", chart(
    "Each line is how much claims grow from one of the first ages to the next, as estimated at the end of each period. A line that drifts means that claims are developing differently.",
    { xAxis: axis("category", { data: history.map((past) => past.period) }), yAxis: axis("value", { scale: true }), series }));
}
