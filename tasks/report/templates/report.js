"use strict";

const DAY = 86400000;
// From the Okabe-Ito palette, which colour-blind readers can tell apart.
const COLOURS = { margin: "#0072B2", pnl: "#9aa3ad", breach: "#D55E00" };

function unpack(text, Type) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return Array.from(new Type(bytes.buffer));
}

// Plotly reads a few tags in its labels.
function asText(text) {
  return text.replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function drawCoverage(element, series, unit) {
  const x = unpack(series.days, Int32Array).map((day) => new Date(day * DAY).toISOString().slice(0, 10));
  const pnl = unpack(series.pnl, Float32Array);
  const line = (name, y, style) => ({
    name, x, y, mode: "lines", yhoverformat: ",.4~r", line: { width: 1.3, ...style },
  });
  const margin = { color: COLOURS.margin, shape: "hv" };
  const traces = [
    line("P&L of a long position", pnl, { color: COLOURS.pnl, width: 0.7 }),
    line("Short margin (above)", unpack(series.short, Float32Array), margin),
    line("Long margin (below)", unpack(series.long, Float32Array).map((value) => -value), margin),
    {
      name: `Breach (${series.breaches.length})`,
      x: series.breaches.map((row) => x[row]),
      y: series.breaches.map((row) => pnl[row]),
      text: series.contracts,
      mode: "markers",
      marker: { color: COLOURS.breach, symbol: "x", size: 8 },
      hovertemplate: "Breach by %{text}<extra></extra>",
    },
  ];
  const layout = {
    margin: { l: 55, r: 10, t: 30, b: 30 },
    font: { family: "system-ui, sans-serif" },
    hovermode: "x unified",
    hoverdistance: 1,
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    xaxis: { type: "date", hoverformat: "%Y-%m-%d" },
    yaxis: { title: { text: asText(unit) } },
  };
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  Plotly.react(element, traces, layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
}

const charts = JSON.parse(document.getElementById("chart-data").textContent);
document.querySelectorAll("section.product").forEach((section, index) => {
  const choice = section.querySelector("select");
  if (!choice) return;
  const show = () => {
    drawCoverage(section.querySelector(".chart"), charts[index].nearbys[choice.value], charts[index].unit);
    for (const rows of section.querySelectorAll("[data-nearby]")) {
      rows.hidden = rows.dataset.nearby !== choice.value;
    }
  };
  choice.addEventListener("change", show);
  show();
});
