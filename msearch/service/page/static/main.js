// Start here. This shows the view that the address names, and takes the files that are given.

import { currentAddress, go, linkTo } from "./address.js";
import { showComparison } from "./compare.js";
import { showCovers } from "./covers.js";
import { $, countOf, element, markCurrent } from "./dom.js";
import { showGallery, showMaterial } from "./gallery.js";
import { showMap } from "./map.js";
import { latestSpecimen, showSearch, takeFiles } from "./search.js";
import { ask } from "./server.js";

// Each takes the address, fills its part of the page, and returns a title.
const VIEWS = { material: showMaterial, browse: showGallery, map: showMap, compare: showComparison, search: showSearch };

const scrolls = new Map(); // how far each entry of the history was scrolled
let entry = null; // the entry that is shown
let lastPlace = null;

const viewIn = (address) => Object.keys(VIEWS).find((name) => address.has(name)) ?? "search";

async function showView() {
  const address = currentAddress();
  const view = viewIn(address);
  // Within one place, as when a filter changes, the focus and the scroll stay where they are.
  const place = String([view, address.get("material"), address.get("offset")]);
  const isFirst = lastPlace === null;
  const hasMoved = !isFirst && place !== lastPlace;
  lastPlace = place;
  scrolls.set(entry, scrollY);
  if (!history.state) history.replaceState({ entry: Math.random() }, "");
  const shown = (entry = history.state.entry);

  for (const part of document.querySelectorAll("main > [data-views]")) part.hidden = !part.dataset.views.includes(view);
  markCurrent($("header nav").children, (link) => link.dataset.view === view);
  const filling = VIEWS[view](address);
  if (hasMoved && !document.activeElement.closest("#filter:not([hidden])")) $("main").focus({ preventScroll: true });
  const scroll = scrolls.get(entry) ?? 0;
  if (hasMoved) scrollTo(0, scroll);

  const title = await filling;
  if (shown !== entry) return;
  document.title = `${title} · msearch`;
  if (hasMoved && scroll) scrollTo(0, scroll); // there may only now be enough to scroll
  const hasLostFocus = !isFirst && document.activeElement === document.body; // what had it is gone
  if (hasLostFocus) $("main").focus({ preventScroll: true });
}

// Take files as a new specimen, or as more pictures of the last, and show it.
async function take(files, isMore) {
  if (!files.length) return;
  const specimen = await takeFiles([...files], isMore ? latestSpecimen() : null);
  if (!specimen) return;
  const address = currentAddress();
  if (viewIn(address) !== "compare") return go(linkTo("search", specimen.id));
  const other = address.get("b") ?? address.get("a");
  const earlier = other ? null : (address.get("b_specimen") ?? address.get("a_specimen"));
  go(linkTo("compare", "", { a_specimen: specimen.id, b: other, b_specimen: earlier }));
}

// Let a chart scroll sideways on a narrow screen, where it could not be read if it shrank.
function letScroll(chart) {
  const box = element("div", { className: "scroll", tabIndex: 0, role: "region", ariaLabel: "Charts" });
  chart.replaceWith(box);
  box.append(chart);
}

async function describeIndex() {
  const { materials, scale } = await ask("v1/index", { as: "json" });
  $("#size").textContent = countOf(materials, "material");
  $("#size").title = `The index's scale is ${scale}.`;
}

for (const input of document.querySelectorAll("input[type=file]")) {
  input.onchange = () => {
    take(input.files, input.id === "more-files");
    input.value = "";
  };
}
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop") take(event.dataTransfer.files, Boolean(event.target.closest?.("#more")));
  });
}
document.addEventListener("paste", (event) => take(event.clipboardData.files, false));
document.addEventListener("loaded", ({ target }) => {
  showCovers(target);
  target.querySelectorAll("img.figure").forEach(letScroll);
});
addEventListener("hashchange", showView);
history.scrollRestoration = "manual";
showView();
describeIndex().catch((error) => ($("#size").textContent = error.message));
