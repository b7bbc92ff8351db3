// The filter above the gallery and the map. Its state is all in the address.

import { currentAddress, go, linkTo, queryOf } from "./address.js";
import { $, afterPause, element, setOptions } from "./dom.js";
import { ask } from "./server.js";

const form = $("#filter");
let fields = []; // the key and the label of each property

// Return the filter and the arrangement that an address states.
export function choicesIn(address) {
  const [sort, order, colour] = ["sort", "order", "colour"].map((key) => address.get(key));
  return { search: address.get("browse") ?? address.get("map") ?? "", where: address.getAll("where"), sort, order, colour };
}

// Return the link to a view of the collection, with some of the present choices changed.
export function linkWith(changes, view = currentAddress().has("map") ? "map" : "browse") {
  const { search, ...others } = { ...choicesIn(currentAddress()), ...changes };
  return linkTo(view, search, others);
}

export async function showFilter(address) {
  const choices = choicesIn(address);
  for (const part of form.querySelectorAll("[data-view]")) part.hidden = !address.has(part.dataset.view);
  for (const view of ["browse", "map"]) $(`header [data-view=${view}]`).href = linkWith({}, view);
  form.search.value = choices.search;
  form.order.checked = choices.order === "down";
  $("#conditions").replaceChildren(...choices.where.map((condition) => chip(condition, choices.where)));

  fields = await ask("page/fields", { as: "json" }).catch(() => fields); // the view says what failed
  const { sort, colour } = choicesIn(currentAddress());
  setOptions(form.key, fields);
  setOptions(form.sort, [["", "Name"], ...fields], sort ?? "");
  setOptions(form.colour, [["", "Nothing"], ...fields], colour ?? "");
  $("#condition").hidden = !fields.length;
  suggestValues();
}

// Return the link that shows a condition, and takes it away.
function chip(condition, all) {
  const href = linkWith({ where: all.filter((other) => other !== condition) });
  return element("a", { href, className: "chip", ariaLabel: `Remove the condition ${condition}` }, condition);
}

// Suggest values for the chosen property. Only its own are fetched, as all would take a while.
async function suggestValues() {
  const key = form.key.value;
  if (!key || key === form.key.dataset.suggested) return;
  form.key.dataset.suggested = key;
  const { range, values = [] } = await ask(`page/field?${queryOf({ key })}`, { as: "json" }).catch(() => ({}));
  if (key !== form.key.value) return;
  $("#values").replaceChildren(...values.map((value) => new Option(value)));
  form.wanted.placeholder = range?.join(" to ") ?? "";
  form.sign.value = range ? ">=" : "=";
}

form.key.onchange = suggestValues;
form.search.oninput = afterPause(() => {
  if (!form.closest("[hidden]")) go(linkWith({ search: form.search.value }), { replace: true });
});
form.sort.onchange = () => go(linkWith({ sort: form.sort.value }));
form.order.onchange = () => go(linkWith({ order: form.order.checked ? "down" : "" }));
form.colour.onchange = () => go(linkWith({ colour: form.colour.value }));
form.onsubmit = (event) => {
  event.preventDefault();
  const where = new Set(currentAddress().getAll("where"));
  if (form.wanted.value.trim()) where.add(form.key.value + form.sign.value + form.wanted.value.trim());
  form.wanted.value = "";
  go(linkWith({ search: form.search.value, where: [...where] }));
};
