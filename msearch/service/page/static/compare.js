// The view #compare&a=NAME&b=NAME. A side that was dropped on the page is a_specimen or b_specimen.

import { go, linkTo, queryOf } from "./address.js";
import { $, afterPause, announce, element, setOptions } from "./dom.js";
import { readable, tellOfUnread } from "./picture_card.js";
import { ask, clear, load, work } from "./server.js";
import { formOf, nameOf, specimens } from "./specimens.js";

const SIDES = ["a", "b"];
const SUGGESTIONS = 30;

const form = $("#sides");
const panel = $("#comparison");
let compared = null; // what the panel shows

export function showComparison(address) {
  const sides = SIDES.map((side) => specimens.get(address.get(`${side}_specimen`)) ?? address.get(side));
  SIDES.forEach((side, n) => showSide(side, sides[n]));
  if (sides.every(Boolean)) compare(sides);
  else {
    const isLost = SIDES.some((side, n) => address.has(`${side}_specimen`) && !sides[n]);
    const text = isLost ? "Those pictures are no longer on this page. Drop them again." : "Choose two materials, or drop a picture to compare it with one.";
    clear(panel, element("p", { className: "empty" }, text));
    compared = null;
  }
  return "Compare";
}

// Show one side in the form. It is a specimen, a material's name, or null.
function showSide(side, chosen) {
  const dropped = [...specimens.values()].reverse().map((specimen) => [specimen.id, nameOf(specimen)]);
  const select = form[`${side}_specimen`];
  setOptions(select, [["", "A material"], ...dropped], chosen?.id ?? "");
  select.hidden = !dropped.length;
  form[side].value = typeof chosen === "string" ? chosen : "";
  showNameField(side);
}

function showNameField(side) {
  form[side].hidden = form[side].disabled = Boolean(form[`${side}_specimen`].value);
}

const stampOf = (file) => [file.name, file.lastModified];

async function compare(sides) {
  const stateOf = (side) => side.pictures?.map(({ files, corrections }) => [side.id, files.map(stampOf), corrections]) ?? side;
  const asked = JSON.stringify(sides.map(stateOf));
  if (asked === compared) return;
  compared = asked;
  clear(panel);
  const request = await work(panel, "Reading…", (progress) => formOfSides(sides, progress));
  if (request && (await load(panel, "page/compare", "Comparing…", request.body))) {
    tellOfUnread(panel, request.unread);
    announce($(".verdict", panel).textContent);
  } else if (compared === asked) compared = null;
}

// Return the request for a comparison, and how many dropped files are left out of it.
async function formOfSides(sides, progress) {
  const body = new FormData();
  let unread = 0;
  for (const [n, side] of sides.entries()) {
    if (side.pictures) {
      const pictures = await readable(side, progress);
      formOf(pictures, body, `${SIDES[n]}_`);
      unread += side.pictures.length - pictures.length;
    } else body.append(`${SIDES[n]}_material`, side);
  }
  return { body, unread };
}

// Offer the names that hold what is typed. There may be too many to offer them all.
async function suggestNames(field) {
  const query = queryOf({ search: field.value, limit: SUGGESTIONS });
  const { materials = [] } = await ask(`v1/materials?${query}`, { as: "json" }).catch(() => ({}));
  field.list.replaceChildren(...materials.map(({ name }) => new Option(name)));
}

for (const side of SIDES) {
  form[side].oninput = form[side].onfocus = afterPause(() => suggestNames(form[side]));
  form[`${side}_specimen`].onchange = () => showNameField(side);
}
form.onsubmit = (event) => {
  event.preventDefault();
  go(linkTo("compare", "", Object.fromEntries(new FormData(form))));
};
