"use strict";

// The pages work without this script. It adds their charts, and numbers the calculator's lines.
for (const section of document.querySelectorAll("[data-account-charts]")) {
  drawAccount(section, JSON.parse(section.dataset.accountCharts));
}

for (const chart of document.querySelectorAll("[data-replay]")) {
  const { currency, day: x, margin, cash_call, total_cash } = JSON.parse(chart.dataset.replay);
  const traces = [
    { name: "Cash call", x, y: cash_call, type: "bar", marker: { color: GREY } },
    { name: "Running total", x, y: total_cash, mode: "lines", line: { color: ORANGE, dash: "dash" } },
    { name: "Margin", x, y: margin, mode: "lines", line: { color: BLUE } },
  ];
  draw(chart, traces, { hovermode: "x unified", xaxis: axis("days from now"), yaxis: axis(currency, { hoverformat: ",.0f" }) });
}

function numberLines(box) {
  const numbers = Object.assign(document.createElement("div"), { className: "line-numbers", ariaHidden: "true" });
  box.before(numbers);
  const faults = [...document.querySelectorAll(`#${box.id}-faults [data-line]`)];
  const bad = new Set(faults.map((fault) => +fault.dataset.line));
  const calculated = box.value.split("\n");
  const show = () => {
    const lines = box.value.split("\n");
    const isBad = (text, n) => bad.has(n + 1) && text === calculated[n];
    numbers.innerHTML = lines.map((text, n) => (isBad(text, n) ? `<mark>${n + 1}</mark>` : n + 1)).join("\n");
    box.style.setProperty("--digits", String(lines.length).length);
    numbers.scrollTop = box.scrollTop;
  };
  show();
  box.addEventListener("input", show);
  box.addEventListener("scroll", () => (numbers.scrollTop = box.scrollTop));
  for (const fault of faults) {
    fault.querySelector("a").addEventListener("click", (event) => {
      event.preventDefault();
      const [lines, n] = [box.value.split("\n"), fault.dataset.line - 1];
      const start = lines.slice(0, n).reduce((sum, line) => sum + line.length + 1, 0);
      box.focus();
      box.setSelectionRange(start, start + (lines[n] ?? "").length);
      box.scrollTop = (n - 1) * parseFloat(getComputedStyle(box).lineHeight);
    });
  }
}

const calculator = document.getElementById("calculator");
if (calculator) {
  calculator.querySelectorAll("textarea").forEach(numberLines);
  calculator.addEventListener("input", () => document.getElementById("edited")?.removeAttribute("hidden"));
  calculator.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
    if (key === "Enter" && (ctrlKey || metaKey)) calculator.requestSubmit();
  });
}
