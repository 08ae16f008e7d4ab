function wire(section, data, critical) {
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
      if (find(".chances")) drawChances(section, data.monitor[chosen("nearby") ?? 1], data);
      if (find(".levels")) drawLevels(find(".levels"), data.levels.filter((row) => row.nearby === +chosen("nearby")));
      showTables();
    },
    level: showTables,
    model() {
      if (find(".rolling")) drawRolling(find(".rolling"), data.rolling[chosen("model")], critical);
    },
  };
  section.addEventListener("change", ({ target }) => {
    for (const twin of section.querySelectorAll(`[data-choice=${target.dataset.choice}]`)) twin.value = target.value;
    show[target.dataset.choice]();
  });
  show.nearby();
  show.model();
  if (!section.matches(".product")) return;
  for (const side of ["long", "short"]) {
    drawTermStructure(find(`.term-${side}`), data.term, side, data.unit);
    drawBuildUp(find(`.build-${side}`), data.build_up, side, data.currency);
  }
  if (find(".year")) drawYear(find(".year"), data.disclosure, data.confidence);
  drawPolicies(section, data);
}

const { sections, critical } = JSON.parse(document.getElementById("chart-data").textContent);
document.querySelectorAll("section.product, section.audit").forEach((section, index) => wire(section, sections[index], critical));
