// Starts the linked views.

function showCount() {
  const front = state.passing.filter((row) => onFront.has(row)).length;
  byId("count").textContent = `${shown(state.passing.length)} of ${shown(run.solved.length)} designs${run.front.length ? `, ${shown(front)} on the front` : ""}`;
  byId("clear").disabled = !state.brushes.size && !state.frontOnly;
}

Promise.all([unpack(byId("evaluations").textContent), pageShown]).then(async ([content]) => {
  load(content);
  byId("front-only-label").hidden = !run.front.length || run.front.length === run.solved.length;
  byId("front-only").onchange = (event) => {
    state.frontOnly = event.target.checked;
    refilter();
  };
  for (const card of document.querySelectorAll("[data-design]")) {
    card.onclick = () => {
      choose(columns.get("id").values.indexOf(card.dataset.design));
      byId("design").scrollIntoView();
    };
  }
  on(["filter"], showCount);
  on(["choice"], showGlance);
  on(["choice"], showComparison);
  on(["choice"], showDesign);
  showCount();
  showGlance();
  if (run.solved.length > 1) {
    startScatter();
    startParallel();
    startTable();
  } else {
    byId("explorer").hidden = document.querySelector('nav [href="#explorer"]').hidden = true;
  }
  await showDesign();
  document.body.dataset.ready = "";
});
