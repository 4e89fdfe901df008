"use strict";
// One pair. A row of its trend is the time, then tau, the lower and the upper tail, each with its interval.

function pairView(detail, overview) {
  const { pair, sampling, instruments } = detail;
  const tail = (side) => pair.tail_dependence.find((x) => x.tail === side && x.q === 0.05);
  const estimate = (name, value, interval) => [name, three(value), span(interval, three)];
  const basis = sampling ? `${sampling.refresh ? "refresh time" : `every ${sampling.sample}`}, ${sampling.window ? "a sliding window" : "all history"}` : "";
  const changes = pair.changes.slice(-3).reverse().map((change) => h("li", null, `The ${changeInWords(change)}`));
  return [
    wideSection(null,
      h("h1", null, detail.name, " ", h("small", null, pair.monitor)),
      figures([
        estimate("Kendall's tau", pair.kendall_tau, pair.kendall_tau_interval),
        estimate("Spearman's rho", pair.spearman_rho, pair.spearman_rho_interval),
        estimate("Fall together (5%)", tail("lower").estimate, tail("lower").interval),
        estimate("Rise together (5%)", tail("upper").estimate, tail("upper").interval),
        ["Observations", whole(pair.n), basis],
      ]),
      h("ul", { class: "alarms" }, changes),
      how(`Intervals and bands are at ${percent(overview.confidence)}.`), notes(pair.notes)),
    pair.copula && [heatSection(pair), diagonalSection(pair)],
    sampling && [tauSection(detail), tailsSection(detail)],
    instruments.map((instrument) => instrumentSection(instrument, overview)),
    fitSection(pair),
  ];
}

function heatSection(pair) {
  const edges = [0, ...pair.levels, 1];
  const last = edges.length - 1;
  const at = (i, j) => (i === last ? edges[j] : j === last ? edges[i] : i && j ? pair.copula[i - 1][j - 1] : 0);
  const step = Math.ceil(last / Math.max(Math.sqrt(pair.n / 15), 5)); // or the cells would show only noise
  const cuts = [...edges.keys()].filter((i) => i % step === 0 || i === last);
  const parts = cuts.slice(1).map((end, k) => [cuts[k], end]);
  const data = parts.flatMap(([a, b], i) => parts.map(([c, d], j) =>
    [i, j, Math.max(at(b, d) - at(a, d) - at(b, c) + at(a, c), 0) / ((edges[b] - edges[a]) * (edges[d] - edges[c]))]));
  const labels = parts.map(([a, b]) => `${significant(100 * edges[a])}-${percent(edges[b])}`);
  const most = Math.max(2, Math.ceil(Math.max(...data.map((cell) => cell[2]))));
  const short = (name) => (name.length > 24 ? `${name.slice(0, 23)}\u2026` : name);
  return section("The copula", chart(
    "Each square is how often both fall in those ranks at once, as a multiple of what chance would give. A strong lower left corner means that they crash together. A flat stretch is a repeated value, such as a return of 0.",
    {
      grid: { left: 4, right: 52, top: 8, bottom: 4, outerBoundsMode: "same" },
      xAxis: axis("category", { data: labels, name: `rank of ${short(pair.x)}` }),
      yAxis: axis("category", { data: labels, name: `rank of ${short(pair.y)}` }, { interval: Math.floor(parts.length / 14) }),
      visualMap: { min: 0, max: most, right: 0, top: "middle", itemWidth: 12, text: [`${most}\u00d7`, "0"], textStyle: { color: colour("soft") }, inRange: { color: ["cold", "warm", "hot"].map(colour) } },
      tooltip: { trigger: "item" },
      series: [{ type: "heatmap", data, progressive: 0 }],
    }, two));
}

function diagonalSection(pair) {
  const given = (values) => pair.levels.map((u, i) => [u, values[i] / u]);
  const families = (pair.fit?.families ?? []).map((family, k) => line(family.family, given(family.diagonal), SERIES[k], { width: 1.3, dash: [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3]][k % 4] }));
  return section("Its diagonal", chart(
    `When one is in its worst share u, this is the chance that the other is too: C(u, u) / u, in its ${pair.band_kind} band. The dashed straight line is independence. A family that leaves the band does not fit.`,
    {
      xAxis: axis("value", { min: 0, max: 1, name: "u" }, { formatter: percent }),
      yAxis: axis("value", { min: 0, max: 1 }, { formatter: percent }),
      series: [
        line("estimate", given(pair.copula.map((row, i) => row[i])), "blue", { width: 3 }),
        ...band("estimate", pair.levels.map((u, i) => [u, pair.lower[i] / u, pair.upper[i] / u]), "blue"),
        line("independence", pair.levels.map((u) => [u, u]), "soft", { dash: "dashed", width: 1.3 }),
        ...families,
      ],
    }));
}

function trendChart({ pair, trend }, sentence, curves, yAxis) {
  if (!trend.some((row) => row[curves[0][1]] != null)) return notes(pair.notes.length ? pair.notes : ["There is no history yet."]);
  const series = curves.flatMap(([name, column, tint, dash]) => [
    line(name, trend.map((row) => [row[0], row[column]]), tint, { dash }),
    ...band(name, trend.map((row) => [row[0], row[column + 1], row[column + 2]]), tint),
  ]);
  const alarms = pair.changes.map((change) => ({ xAxis: milliseconds(change.time) }));
  const label = { show: alarms.length < 6, formatter: "alarm", color: colour("ink") };
  series.push({ type: "line", data: [], markLine: { silent: true, symbol: "none", label, lineStyle: { color: colour("ink"), type: "dotted", width: 1.5 }, data: alarms } });
  return chart(sentence, { xAxis: axis("time", { splitNumber: 5 }, { formatter: { day: "{d} {MMM}" } }), yAxis, series });
}

function tauSection(detail) {
  return section("Moving together, over time", trendChart(detail,
    "Kendall's tau as it was estimated at each time (UTC), in its interval. Higher means more alike. A dotted line is an alarm: the dependence has changed.",
    [["Kendall's tau", 1, "blue"]], axis("value", { scale: true })));
}

function tailsSection(detail, prefix) {
  return section([prefix, prefix ? "do they crash together?" : "Crashing together, over time"], trendChart(detail,
    "When one has one of its worst 5% of moves, the solid line is the chance that the other has too; it would be 5% if they were unrelated. The dashed line is the same for the best moves. A dotted line is an alarm.",
    [["fall together", 4, "orange"], ["rise together", 7, "blue", "dashed"]], axis("value", { min: 0 }, { formatter: percent })));
}

function instrumentSection(instrument, overview) {
  const largest = Math.max(...Object.values(instrument.quantiles).map(Math.abs)) || 1;
  const digits = Math.min(Math.max(-Math.floor(Math.log10(largest)), 0), 12);
  const alike = formatter({ style: "percent", minimumFractionDigits: digits, maximumFractionDigits: digits });
  const written = overview.sampling.find((x) => x.monitor === instrument.monitor).returns === "log" ? alike : significant;
  const quantiles = Object.entries(instrument.quantiles).sort(([a], [b]) => a - b);
  const rows = quantiles.map(([level, value]) => [percent(level) + (level === "0.01" ? " (VaR)" : ""), written(value), span(instrument.quantile_intervals[level], written)]);
  const sentence = `So many of the returns are below each value; at 1% that is the value at risk. The last price was ${instrument.last_price ?? NONE}, at ${clock(instrument.last_time)}.`;
  const alone = overview.pairs.length === 0 && quantiles.some(([, value]) => value != null);
  return section(`${instrument.symbol}: quantiles of its returns`,
    alone && chart("The size of a return, by how rare it is.", {
      xAxis: axis("category", { data: quantiles.map(([level]) => percent(level)) }),
      yAxis: axis("value", {}, { formatter: written }),
      series: [{ type: "bar", color: colour("blue"), barMaxWidth: 40, data: quantiles.map(([, value]) => value) }],
    }, written),
    table("Quantiles", ["Level", "Return", "Interval"], rows), how(sentence), notes(instrument.notes));
}

function fitSection({ fit }) {
  if (!fit) return wideSection("Which model fits", how("No family has been fitted. They are named by the setting or flag 'families', and need enough observations."));
  const parameters = (family) => Object.entries(family.parameters).filter(([name, value]) => value || name !== "rotation").map(([name, value]) => `${name} ${significant(value)}`).join(", ");
  const rows = fit.families.map((x) => [x.family, x.p_value < 0.05 ? "rejected" : h("b", null, "not rejected"), three(x.p_value), significant(x.distance), whole(x.log_likelihood), x.inside_band ? "yes" : "no", two(x.lower_tail), two(x.upper_tail), parameters(x)]);
  return wideSection("Which model fits",
    rows.length > 0 && [
      table("Families", ["Family", "At 5%", "p-value", fit.statistic, "Log-likelihood", "In the band", "Lower tail", "Upper tail", "Parameters"], rows),
      how(`The most likely family is first, on ${whole(fit.n)} observations. With much data every family may be rejected.`),
    ],
    notes(fit.notes));
}
