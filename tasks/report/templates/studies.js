function drawAccount(section, account) {
  const parts = {
    type: "waterfall",
    x: [...account.parts.map(([name]) => name), "margin"],
    y: [...account.parts.map(([, amount]) => amount), 0],
    measure: [...account.parts.map(() => "relative"), "total"],
    increasing: { marker: { color: BLUE } },
    decreasing: { marker: { color: ORANGE } },
    totals: { marker: { color: GREY } },
  };
  const money = () => axis(account.currency, { hoverformat: ",.0f" });
  draw(section.querySelector(".parts"), [parts], { xaxis: { automargin: true }, yaxis: money() });
  if (!section.querySelector(".account-days")) return;
  const [x, pnl] = [unpackDays(account.days), unpack(account.pnl)];
  const traces = [
    { name: "P&L", x, y: pnl, mode: "lines", line: { color: GREY, width: 0.8 } },
    { name: "Margin (below)", x, y: unpack(account.margin).map((amount) => -amount), mode: "lines", line: { color: BLUE } },
    { name: "Breach", x: account.breaches.map((n) => x[n]), y: account.breaches.map((n) => pnl[n]), mode: "markers", marker: { color: ORANGE, symbol: "x", size: 8 } },
  ];
  draw(section.querySelector(".account-days"), traces, { hovermode: "x unified", xaxis: dates(), yaxis: money() });
}

function wireAccounts(section, data) {
  const choice = section.querySelector("[data-choice=account]");
  const show = () => {
    for (const panel of section.querySelectorAll("[data-account]")) panel.hidden = panel.dataset.account !== choice.value;
    drawAccount(section, data.accounts[choice.value]);
  };
  choice.addEventListener("change", show);
  show();
  const codes = [...new Set(data.curves.map((curve) => curve.product))];
  const lines = data.curves.map(({ product, model, nearbys, long }) => ({
    name: asText(`${product}, ${model}`), x: nearbys, y: unpack(long), mode: "lines+markers",
    line: { color: PALETTE[codes.indexOf(product) % PALETTE.length], dash: model.endsWith("-t") ? "dot" : "solid" },
  }));
  const yaxis = axis("share of value", { tickformat: ".0%", hoverformat: ".2%", rangemode: "tozero" });
  if (lines.length) draw(section.querySelector(".curve-coverage"), lines, { showlegend: lines.length <= 8, xaxis: axis("nearby", { dtick: 1 }), yaxis });
}

function wireHedges(section, data) {
  const find = (selector) => section.querySelector(selector);
  const x = unpackDays(data.days);
  const lines = (column) =>
    data.lines.map(([name, columns], index) => ({
      name, x, y: unpack(columns[column]), mode: "lines",
      line: { color: PALETTE[index], width: 1.2, dash: name.includes("bekk") ? "dot" : "solid" },
      visible: ["naive", "ols-11", "ewma-11", "bekk"].includes(name) || "legendonly",
    }));
  const overTime = (yaxis, more) => ({ hovermode: "x unified", xaxis: dates(), yaxis, ...more });
  draw(find(".ratios"), lines("ratio"), overTime(axis("hedge ratio", { hoverformat: ".2f" })));
  draw(find(".effectiveness"), lines("effectiveness"), overTime(axis("effectiveness (EWMA)", { tickformat: ".0%", hoverformat: ".1%", range: [-0.5, 1] })));
  const critical = { type: "line", xref: "paper", x0: 0, x1: 1, y0: data.critical, y1: data.critical, line: { dash: "dash", width: 1 } };
  draw(find(".f-test"), lines("f_statistic").slice(1), overTime(axis("F statistic", { hoverformat: ".2f" }), { shapes: [critical] }));

  const bars = data.costs.map(([name, y], index) => ({ name, type: "bar", x: data.models, y, marker: { color: PALETTE[index] } }));
  const perBundle = (title, hoverformat) => axis(`${title}, ${data.currency} per bundle`, { hoverformat });
  draw(find(".costs"), bars, { barmode: "relative", hovermode: "x unified", xaxis: { automargin: true }, yaxis: perBundle("weekly cost", ".4f") });
  const weeks = unpackDays(data.margin_days);
  const line = (name, y, style) => ({ name, x: weeks, y, mode: "lines", line: style });
  const margins = [
    line("Loss over the horizon", unpack(data.pnl).map((gain) => -gain), { color: GREY, width: 0.7 }),
    line("Gross margin", unpack(data.gross), { color: ORANGE, dash: "dot" }),
    line("Account margin", unpack(data.margin), { color: BLUE }),
  ];
  draw(find(".hedge-margins"), margins, overTime(perBundle("margin", ",.2f")));
}
