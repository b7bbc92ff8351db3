// The views #browse=TEXT, which is one page of the gallery, and #material=NAME.

import { linkTo, queryOf } from "./address.js";
import { $, announce, element } from "./dom.js";
import { choicesIn, linkWith, showFilter } from "./filter.js";
import { latestSpecimen } from "./search.js";
import { clear, load } from "./server.js";
import { nameOf } from "./specimens.js";

export async function showGallery(address) {
  const { colour, ...choices } = choicesIn(address);
  const gallery = $("#gallery");
  showFilter(address);
  if (await load(gallery, `page/materials?${queryOf({ ...choices, offset: address.get("offset") })}`, "Loading…")) {
    for (const link of gallery.querySelectorAll("[data-offset]")) link.href = linkWith({ offset: link.dataset.offset });
    announce($(".count", gallery).textContent);
  }
  return "Gallery";
}

export async function showMaterial(address) {
  const [name, details, similar] = [address.get("material"), $("#details"), $("#similar")];
  if (details.dataset.name !== name) [details, similar].forEach((part) => clear(part));
  details.dataset.name = name;
  if (await load(details, `page/material?${queryOf({ name })}`, "Loading…")) {
    offerSpecimen(name);
    const body = new FormData();
    body.append("material", name);
    load(similar, "page/similar", "Finding similar materials…", body);
  }
  return name;
}

// Offer to compare a material with what was last dropped.
function offerSpecimen(name) {
  const [specimen, place] = [latestSpecimen(), $("#details .with-specimen")];
  place?.replaceChildren();
  if (!specimen || !place) return;
  const href = linkTo("compare", "", { a_specimen: specimen.id, b: name });
  place.append(element("a", { href, className: "button" }, `Compare with ${nameOf(specimen)}`));
}
