// The card of one dropped picture: how it was read, and the form that corrects that.

import { $, countOf, element, fromTemplate } from "./dom.js";
import { cancel, load } from "./server.js";
import { filledFields, formOf } from "./specimens.js";

// Return a picture's card. It sends the events "corrected", "shared" and "removed" with the picture.
export function cardOf(picture) {
  if (picture.card) return picture.card;
  const card = (picture.card = fromTemplate("#picture-card"));
  const form = $("form", card);
  const tell = (name) => card.dispatchEvent(new CustomEvent(name, { bubbles: true, detail: picture }));
  const apply = () => correct(picture, Object.fromEntries(filledFields(form)));

  $("h3", card).textContent = picture.name;
  $(".remove", card).ariaLabel = `Remove ${picture.name}`;
  $(".remove", card).onclick = () => {
    cancel($(".reading", card));
    tell("removed");
  };
  $(".share", card).onclick = () => {
    apply();
    tell("shared");
  };
  card.addEventListener("loaded", () => (form.parentNode.open ||= Boolean($(".lacks-scale", card))));
  card.onclick = ({ target }) => {
    if (target.closest(".enlarge, .frame")) enlarge(picture);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    apply();
    tell("corrected");
  };
  return card;
}

// Show a picture as large as the screen allows, to judge its boundaries by.
function enlarge({ name, card }) {
  const [dialog, copy] = [$("#enlarged"), $(".seen", card).cloneNode(true)];
  $(".enlarge", copy).remove();
  $("h2", dialog).textContent = name;
  $("div", dialog).replaceChildren(copy);
  dialog.showModal();
}

// Give a picture other corrections, by which it is read next time.
export function correct(picture, corrections) {
  picture.corrections = corrections;
  picture.reading = null;
  const form = $("form", picture.card);
  form.parentNode.open = form.contains(document.activeElement);
  for (const field of form.querySelectorAll("input, select")) field.value = corrections[field.name] ?? "";
}

// Show how a picture is read, unless that is done or under way, and return whether it can be read.
async function read(picture) {
  const place = $(".reading", cardOf(picture));
  const reading = (picture.reading ??= load(place, "page/picture", "Finding the grains…", formOf([picture])));
  if (!(await reading) && picture.reading === reading) picture.reading = null; // the server may have been busy
  return reading;
}

// Read a specimen's pictures one after another, and return those that can be read.
export async function readable({ pictures }, { report, signal }) {
  const good = [];
  for (const [done, picture] of pictures.entries()) {
    signal.throwIfAborted();
    report(`Reading picture ${done + 1} of ${pictures.length}…`, done / pictures.length);
    if (await read(picture)) good.push(picture);
  }
  if (!good.length) throw new Error("Nothing could be read. The card of each file, in Identify, says why.");
  return good;
}

// Say above an answer how many files it leaves out, if any.
export function tellOfUnread(panel, count) {
  $(".left-out", panel)?.remove();
  const text = `This leaves out ${countOf(count, "file")} that could not be read.`;
  if (count) panel.prepend(element("p", { className: "warning left-out" }, text));
}
