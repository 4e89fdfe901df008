"use strict";
// Charts, by Apache ECharts. They are drawn on a canvas, tooltips too, so no text in them is markup.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const SERIES = ["orange", "green", "pink", "gold", "sky", "blue", "soft"];
const SYMBOLS = ["circle", "rect", "triangle", "diamond"];
const drawn = new Map();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => drawn.get(target)?.resize()));

function chart(sentence, option, written = three) {
  const element = h("div", { class: "chart", role: "img", "aria-label": sentence });
  const text = { color: colour("soft") };
  const names = [...new Set(option.series.map((series) => series.name).filter(Boolean))];
  element.option = {
    animation: false,
    useUTC: true,
    textStyle: { ...text, fontFamily: "system-ui, sans-serif" },
    grid: { left: 4, right: 16, top: names.length > (innerWidth < 600 ? 2 : 4) ? 56 : 40, bottom: 4, outerBoundsMode: "same" },
    ...option,
    tooltip: {
      trigger: "axis", renderMode: "richText", confine: true, valueFormatter: written,
      backgroundColor: colour("card"), borderColor: colour("line"), textStyle: { color: colour("ink") },
      ...option.tooltip,
    },
    legend: {
      top: 0, itemWidth: 18, itemHeight: 9, textStyle: text, inactiveColor: colour("line"), data: names,
    },
  };
  return [element, how(sentence)];
}

function axis(type, options = {}, label = {}) {
  const lineStyle = { color: colour("line") };
  return {
    type, nameLocation: "middle", nameGap: 26, axisLine: { lineStyle }, axisTick: { show: false },
    splitLine: { show: type === "value", lineStyle },
    axisLabel: { color: colour("soft"), hideOverlap: true, ...label },
    ...options,
  };
}

function line(name, data, tint, { dash = "solid", width = 2, ...more } = {}) {
  return { name, type: "line", data, color: colour(tint), showSymbol: data.length < 2, lineStyle: { type: dash, width }, ...more };
}

// Two stacked lines, of which only the space between shows. `rows` are [x, lower, upper].
function band(name, rows, tint) {
  const hidden = { name, type: "line", stack: `${name}${tint}`, stackStrategy: "all", symbol: "none", silent: true, color: colour(tint), lineStyle: { opacity: 0 }, tooltip: { show: false } };
  const known = (row, value) => [row[0], row[1] == null || row[2] == null ? null : value];
  return [
    { ...hidden, data: rows.map((row) => known(row, row[1])) },
    { ...hidden, data: rows.map((row) => known(row, row[2] - row[1])), areaStyle: { opacity: 0.2 } },
  ];
}

function drawCharts() {
  for (const [element, instance] of drawn) {
    if (element.isConnected) continue;
    instance.dispose();
    resizing.unobserve(element);
    drawn.delete(element);
  }
  for (const element of document.querySelectorAll(".chart")) {
    if (!drawn.has(element)) {
      drawn.set(element, echarts.init(element));
      resizing.observe(element);
    }
    const instance = drawn.get(element);
    const { selected = {} } = instance.getOption()?.legend?.[0] ?? {};
    const legend = { ...element.option.legend, selected };
    instance.setOption({ ...element.option, legend }, { replaceMerge: ["series", "visualMap"] });
  }
}
