function wireProduct(section, data) {
  const find = (selector) => section.querySelector(selector);
  const chosen = (name) => find(`[data-choice=${name}]`)?.value;
  const showTables = () => {
    for (const rows of section.querySelectorAll("[data-nearby]")) {
      rows.hidden = rows.dataset.nearby !== chosen("nearby") || rows.dataset.level !== chosen("level");
    }
  };
  const show = {
    nearby() {
      if (find(".coverage")) drawCoverage(find(".coverage"), data.coverage[chosen("nearby")], data.unit);
      if (find(".qq")) drawShapes(section, data.shapes[chosen("nearby")] ?? { count: 1 });
      if (find(".by-horizon")) drawSensitivity(section, data.sensitivity[chosen("nearby") ?? 1], data.currency);
      if (find(".chances")) drawBreachProbabilities(section, data.monitor[chosen("nearby") ?? 1], data);
      if (find(".levels")) drawLevels(find(".levels"), data.levels.filter((row) => row.nearby === +chosen("nearby")));
      showTables();
    },
    level: showTables,
    model() {
      if (find(".rolling")) drawRolling(find(".rolling"), data.rolling[chosen("model")], data.critical);
    },
  };
  section.addEventListener("change", ({ target }) => {
    for (const menu of section.querySelectorAll(`[data-choice=${target.dataset.choice}]`)) menu.value = target.value;
    show[target.dataset.choice]();
  });
  show.nearby();
  show.model();
  if (!data.term) return;
  drawPrices(find(".prices"), data.prices, data.unit);
  for (const chart of section.querySelectorAll(".smiles")) drawSmiles(chart, data.smiles, data.unit);
  for (const side of ["long", "short"]) {
    drawTermStructure(find(`.term-${side}`), data.term, side, data.unit);
    drawBuildUp(find(`.build-${side}`), data.build_up, side, data.currency);
  }
  if (find(".year")) drawYear(find(".year"), data.last_year, data.confidence);
  if (find(".paths")) drawPolicies(section, data);
}

const WIRING = { product: wireProduct, audit: wireProduct, accounts: wireAccounts, hedges: wireHedges };

function unzip(script) {
  return new Response(new Blob([bytesOf(script.textContent)]).stream().pipeThrough(new DecompressionStream("gzip")));
}

// A large report holds Plotly compressed, to leave room for the products.
async function loadPlotly() {
  const packed = document.getElementById("plotly");
  if (!packed) return;
  const script = document.createElement("script");
  script.textContent = await unzip(packed).text();
  packed.replaceWith(script);
}
let plotlyLoaded;

// A section's data is unpacked only when it is first opened, so a report of many products loads fast.
async function open(section) {
  const packed = section.querySelector(":scope > script");
  if (!packed) return;
  const place = document.createElement("div");
  packed.replaceWith(place);
  busy(1);
  const { html, charts } = await unzip(packed).json();
  place.outerHTML = html;
  if (section.className in WIRING) {
    await (plotlyLoaded ??= loadPlotly());
    WIRING[section.className](section, charts);
  }
  busy(-1);
}

function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  if (target?.matches("details")) target.open = true;
  else if (!target && location.hash.startsWith("#margins-")) document.getElementById("margins-left-out")?.scrollIntoView();
}

for (const section of document.querySelectorAll(".margins, .product, .audit, .accounts, .hedges")) {
  if (section.open !== false) open(section);
  section.addEventListener("toggle", () => open(section));
}
busy(0);
addEventListener("hashchange", reveal);
reveal();

document.getElementById("find")?.addEventListener("input", ({ target }) => {
  for (const row of document.querySelectorAll("#overview tbody tr")) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(target.value.toLowerCase());
  }
});

// Plotly sizes a chart in pixels, and does not resize it for printing.
function fitCharts(printing) {
  document.body.classList.toggle("paper", printing);
  drawAll();
  for (const chart of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(chart, { autosize: true });
}
addEventListener("beforeprint", () => fitCharts(true));
addEventListener("afterprint", () => fitCharts(false));
