// Small helpers for the document. Text always goes in as text: all HTML comes from the server.

export const $ = (selector, within = document) => within.querySelector(selector);

// Return a new element with some properties, which holds the children: elements or text.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Return a copy of what one of the page's <template> elements holds.
export const fromTemplate = (id) => $(id).content.firstElementChild.cloneNode(true);

// Give a <select> its options, as [value, text] pairs, and choose one.
export function setOptions(select, options, chosen = select.value) {
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
}

// Mark which of some links leads to what is shown.
export function markCurrent(links, isCurrent) {
  for (const link of links) link.ariaCurrent = isCurrent(link) ? "page" : null;
}

// Return a number with its noun, such as "2 pictures".
export const countOf = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

// Tell a screen reader what is going on.
export function announce(text) {
  $("#status").textContent = text;
}

// Return a function that calls `act` once its own calls have paused, as they do in typing.
export function afterPause(act, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(act, milliseconds);
  };
}
