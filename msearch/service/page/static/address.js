// The address after "#" says what is shown, so that links, Back and Forward work.
// Its first key names the view, as in #browse=steel&where=mpa>400 or #material=316L.

export const currentAddress = () => new URLSearchParams(location.hash.slice(1));

// Return values as the query of a URL. A list repeats its key, and what is empty is left out.
export function queryOf(values) {
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(values)) {
    for (const each of [value ?? []].flat()) if (each !== "") query.append(key, each);
  }
  return query.toString();
}

// Return the link to a view of a subject, such as a material's name, with further values.
export function linkTo(view, subject = "", values = {}) {
  return `#${[queryOf({ [view]: subject }) || view, queryOf(values)].filter(Boolean).join("&")}`;
}

// Show what a link names, even if that is shown already. With `replace`, Back skips the last view.
export function go(link, { replace = false } = {}) {
  if (replace || link === location.hash) history.replaceState(history.state, "", link);
  else history.pushState(null, "", link);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
