// The view #search=SPECIMEN: the dropped pictures, and their matches or their grain size.

import { currentAddress, go, linkTo } from "./address.js";
import { $, announce, element, markCurrent } from "./dom.js";
import { cardOf, correct, readable, tellOfUnread } from "./picture_card.js";
import { ask, clear, load, work } from "./server.js";
import { filledFields, formOf, nameOf, newSpecimen, specimens, withFiles } from "./specimens.js";

// What can be asked about a specimen, by the name of its tab.
const QUESTIONS = {
  matches: { path: "page/search", label: "Searching…", options: () => filledFields($("#ranking")) },
  grains: { path: "page/measure", label: "Measuring…", options: () => [] },
};

let shown = null; // the specimen that is shown, or was last

export const latestSpecimen = () => shown;

export function showSearch(address) {
  shown = specimens.get(address.get("search")) ?? (specimens.has(shown?.id) ? shown : [...specimens.values()].at(-1));
  $("#welcome").hidden = Boolean(shown);
  $("#workspace").hidden = !shown;
  if (!shown) return "Identify";

  const tab = address.get("show") === "grains" ? "grains" : "matches";
  if (address.get("search") !== shown.id) history.replaceState(history.state, "", linkTo("search", shown.id));
  listSpecimens();
  listPictures();
  for (const link of $("#questions").children) link.href = linkTo("search", shown.id, { show: link.dataset.show });
  markCurrent($("#questions").children, (link) => (link.dataset.show ?? "matches") === tab);
  $("#ranking").hidden = tab !== "matches";
  answer(shown, tab);
  return nameOf(shown);
}

// Take files as a new specimen, or as more pictures of one. Return the specimen, unless that failed.
export async function takeFiles(files, specimen) {
  const job = ({ signal }) => withFiles(specimen?.pictures ?? [], files, signal);
  clear($("#taking"));
  const pictures = await work($("#taking"), "Looking at the files…", job);
  return pictures && Object.assign(specimen ?? newSpecimen(), { pictures, answers: {} });
}

function listSpecimens() {
  const links = [...specimens.values()].reverse().map((specimen) => {
    const link = element("a", { href: linkTo("search", specimen.id) }, nameOf(specimen));
    return Object.assign(link, { ariaCurrent: specimen === shown ? "page" : null });
  });
  $("#specimens").replaceChildren(...links);
}

function listPictures() {
  const [list, cards] = [$("#pictures"), shown.pictures.map(cardOf)];
  const isSame = list.children.length === cards.length && cards.every((card, n) => card === list.children[n]);
  if (!isSame) list.replaceChildren(...cards); // which would take the focus from a card's form
  $("#picture-count").textContent = cards.length > 1 ? `${cards.length} fields` : "Your picture";
  $("#workspace").classList.toggle("several", cards.length > 1);
}

// Show a specimen's answer to a question. It is kept until the pictures or the options change.
async function answer(specimen, tab) {
  const { path, label, options } = QUESTIONS[tab];
  const asked = String(options());
  const panel = ((specimen.answers ??= {})[tab] ??= element("div", { className: "loaded" }));
  if ($("#answer").firstChild !== panel) $("#answer").replaceChildren(panel);
  if (panel.asked === asked) return;

  panel.asked = asked;
  const pictures = await work(panel, "Reading…", (progress) => readable(specimen, progress));
  if (specimen.answers[tab] !== panel) return; // the pictures have changed meanwhile
  if (!pictures || !(await load(panel, path, label, withFields(formOf(pictures), options())))) {
    panel.asked = null;
    return;
  }
  tellOfUnread(panel, specimen.pictures.length - pictures.length);
  offerComparisons(panel, specimen);
  offerTable(panel, pictures);
  announce(`The ${tab} of ${nameOf(specimen)} are shown.`);
}

function withFields(form, fields) {
  for (const [name, value] of fields) form.append(name, value);
  return form;
}

// Put a link to its comparison with the specimen under each match.
function offerComparisons(panel, specimen) {
  if ($(".compare", panel)) return;
  for (const link of panel.querySelectorAll('.match a[href^="#material="]')) {
    const name = new URLSearchParams(link.hash.slice(1)).get("material");
    const href = linkTo("compare", "", { a_specimen: specimen.id, b: name });
    link.closest(".match").append(element("a", { href, className: "compare", ariaLabel: `Compare with ${name}` }, "Compare"));
  }
}

// Make the button under a measurement save its table of grains.
function offerTable(panel, pictures) {
  const button = $(".save-grains", panel);
  if (!button) return;
  button.onclick = async () => {
    const job = (progress) => ask("page/grains.csv", { ...progress, body: formOf(pictures), as: "blob" });
    const table = await work($(".saving", panel), "Listing the grains…", job);
    if (table) element("a", { href: URL.createObjectURL(table), download: `${pictures[0].name}-grains.csv` }).click();
  };
}

// Forget the answers for the specimen that is shown, and ask again.
function askAgain() {
  shown.answers = {};
  if (!shown.pictures.length) specimens.delete(shown.id);
  go(linkTo("search", shown.id, { show: currentAddress().get("show") }), { replace: true });
}

$("#pictures").addEventListener("corrected", askAgain);
$("#pictures").addEventListener("shared", ({ detail: { corrections } }) => {
  for (const picture of shown.pictures) correct(picture, corrections);
  askAgain();
});
$("#pictures").addEventListener("removed", ({ detail: removed }) => {
  shown.pictures = shown.pictures.filter((picture) => picture !== removed);
  askAgain();
  $("main").focus({ preventScroll: true });
});
$("#split").onclick = () => {
  for (const picture of shown.pictures.splice(1)) newSpecimen([picture]);
  askAgain();
  $("main").focus({ preventScroll: true });
};
$("#close").onclick = () => {
  shown.pictures = [];
  askAgain();
  $("main").focus();
};
$("#ranking").onsubmit = (event) => {
  event.preventDefault();
  askAgain();
};
$("#ranking").onchange = ({ target }) => target.matches("select") && answer(shown, "matches");
