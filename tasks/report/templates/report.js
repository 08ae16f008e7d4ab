"use strict";

// From the Okabe-Ito palette, which colour-blind readers can tell apart.
const BLUE = "#0072B2";
const ORANGE = "#D55E00";
const GREEN = "#009E73";
const GREY = "#9aa3ad";

function bytesOf(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

function unpack(text, Type = Float32Array) {
  return Array.from(new Type(bytesOf(text).buffer));
}

function unpackDays(text) {
  return unpack(text, Int32Array).map((day) => new Date(day * 86400000).toISOString().slice(0, 10));
}

// Plotly interprets some HTML tags in labels, so text from users must be escaped.
function asText(text) {
  return text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function axis(title, more) {
  return { title: { text: asText(title) }, automargin: true, ...more };
}

// Plotly writes its ranges into an axis, so no two charts may share one.
function dates() {
  return { type: "date", hoverformat: "%Y-%m-%d" };
}

// Charts are drawn one at a time, so that the page stays responsive.
const waiting = new Map();
let pending = 0;

function busy(change) {
  pending += change;
  document.body.setAttribute("aria-busy", pending > 0);
}

function drawNext() {
  for (const [element, chart] of waiting) {
    waiting.delete(element);
    Plotly.react(element, ...chart);
    return;
  }
}

function drawAll() {
  while (waiting.size) drawNext();
}

function draw(element, traces, layout) {
  const shared = {
    margin: { l: 55, r: 10, t: 30, b: 30 },
    font: { family: "system-ui, sans-serif" },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
  };
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  waiting.set(element, [traces, { ...shared, ...layout }, { responsive: true, displaylogo: false, modeBarButtons: buttons }]);
  busy(1);
  setTimeout(() => {
    drawNext();
    busy(-1);
  });
}

function drawPrices(element, curves, unit) {
  const styles = [{ color: BLUE, width: 2.2 }, { color: ORANGE, dash: "dash" }, { color: GREY, dash: "dot" }];
  const lines = curves.map(({ date, contracts, settle }, index) => ({
    name: date, x: contracts, y: unpack(settle), mode: "lines+markers", line: styles[index],
  }));
  const xaxis = axis("contract", { type: "category", categoryorder: "category ascending" });
  draw(element, lines, { hovermode: "x unified", showlegend: true, xaxis, yaxis: axis(`price, ${unit}`, { hoverformat: ",.5~r" }) });
}

function drawSmiles(element, smiles, unit) {
  const styles = [{ color: BLUE }, { color: ORANGE, dash: "dash" }, { color: GREEN, dash: "dashdot" }, { color: GREY, dash: "dot" }];
  const lines = smiles.filter(({ model }) => model === element.dataset.model).map(({ name, strikes, volatilities }, index) => ({
    name, x: unpack(strikes), y: unpack(volatilities), mode: "lines+markers", marker: { size: 3 }, line: styles[index],
  }));
  const yaxis = element.dataset.model === "black"
    ? axis("Black volatility", { tickformat: ".1~%" })
    : axis(`Bachelier volatility, ${unit}`, { hoverformat: ",.4~r" });
  draw(element, lines, { showlegend: true, xaxis: axis(`strike, ${unit}`, { hoverformat: ",.6~r" }), yaxis });
}

function drawCoverage(element, series, unit) {
  const x = unpackDays(series.days);
  const pnl = unpack(series.pnl);
  const line = (name, y, style) => ({ name, x, y, mode: "lines", yhoverformat: ",.4~r", line: style });
  const margin = { color: BLUE, shape: "hv", width: 1.3 };
  const breaches = {
    name: `Breach (${series.breaches.length})`,
    x: series.breaches.map((row) => x[row]),
    y: series.breaches.map((row) => pnl[row]),
    text: series.contracts,
    mode: "markers",
    marker: { color: ORANGE, symbol: "x", size: 8 },
    hovertemplate: "Breach by %{text}<extra></extra>",
  };
  const traces = [
    line("P&L of a long position", pnl, { color: GREY, width: 0.7 }),
    line("Short margin (above)", unpack(series.short), margin),
    line("Long margin (below)", unpack(series.long).map((value) => -value), margin),
    breaches,
  ];
  for (const [side, packed] of Object.entries(series.ours ?? {})) {
    const ours = line("Ours", unpack(packed).map((value) => (side === "long" ? -value : value)), { ...margin, color: GREEN, dash: "dot" });
    traces.push({ ...ours, legendgroup: "ours", showlegend: side === "long" });
  }
  draw(element, traces, { hovermode: "x unified", hoverdistance: 1, xaxis: dates(), yaxis: axis(unit) });
}

function drawTermStructure(element, term, side, unit) {
  const line = (name, values, color, more) => ({
    name,
    x: values.nearbys,
    y: unpack(values[side]),
    mode: "lines+markers",
    marker: { color, size: color === GREY ? 3 : 6 },
    line: { color, width: color === GREY ? 1 : 2 },
    ...more,
  });
  const others = Object.entries(term.models).filter(([name]) => name !== term.chosen);
  const traces = others.map(([name, values], index) =>
    line("Other models", values, GREY, {
      legendgroup: "others",
      showlegend: index === 0,
      hovertemplate: `${asText(name)}: %{y:,.4~r}<extra></extra>`,
    }),
  );
  if (term.chosen in term.models) traces.push(line(asText(term.chosen), term.models[term.chosen], ORANGE));
  traces.push(line("Margin", term.margin, BLUE));
  const yaxis = axis(`${side} side, ${unit}`, { hoverformat: ",.4~r", rangemode: "tozero" });
  draw(element, traces, { xaxis: axis("nearby", { dtick: 1 }), yaxis });
}

function drawRolling(element, rolling, critical) {
  const heat = {
    type: "heatmap",
    x: unpackDays(rolling.days),
    y: rolling.nearbys,
    z: rolling.rows.map((row) => unpack(row)),
    zmin: 0,
    zmax: 3 * critical,
    colorscale: [[0, BLUE], [1 / 3, "#dcecf6"], [1 / 3, "#fbd9b5"], [1, ORANGE]],
    colorbar: { title: { text: "test statistic" }, thickness: 12 },
    hovertemplate: "%{x|%Y-%m-%d}, nearby %{y}: %{z:.1f}<extra></extra>",
  };
  draw(element, [heat], { xaxis: { type: "date" }, yaxis: axis("nearby", { dtick: 1 }) });
}

function drawShapes(section, shapes) {
  const forms = [["raw", "P&L", GREY], ["scaled", "Scaled P&L", BLUE]].filter(([form]) => shapes[form]);
  const points = forms.map(([form, name, color]) => ({
    name, x: unpack(shapes[form].normal), y: unpack(shapes[form].sample), mode: "markers", marker: { color, size: 5 },
  }));
  const normal = { name: "Normal", x: [-4, 4], y: [-4, 4], mode: "lines", line: { color: ORANGE, width: 1 } };
  draw(section.querySelector(".qq"), [...points, normal], {
    xaxis: axis("normal quantile", { hoverformat: ".2f" }),
    yaxis: axis("quantile, in standard deviations", { hoverformat: ".2f" }),
  });

  const bar = (name, packed, color) => ({ name, type: "bar", x0: 1, y: unpack(packed), marker: { color } });
  const bars = forms.map(([form, name, color]) => bar(`${name}, squared`, shapes[form].squares, color));
  if (shapes.raw) bars.unshift(bar("P&L", shapes.raw.levels, ORANGE));
  const bound = 1.96 / Math.sqrt(shapes.count);
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -bound, y1: bound, fillcolor: "#e6eaef", line: { width: 0 }, layer: "below" };
  draw(section.querySelector(".autocorrelation"), bars, {
    xaxis: axis("lag, days"), yaxis: axis("autocorrelation", { hoverformat: ".3f" }), shapes: [band],
  });
}
