// What was dropped on the page. A specimen is some pictures, each with its own corrections.
// The server keeps none of it, so every request carries the files that it is about.

import { ask } from "./server.js";

// Bytes of each file from which the server tells pictures from the files that belong to them.
const HEAD_BYTES = 2 ** 14;

export const specimens = new Map(); // by id, oldest first
let lastId = Date.now(); // so that an address from before a reload names none of the new ones

// Return a new specimen. A picture is {name, files, corrections}.
export function newSpecimen(pictures = []) {
  const specimen = { id: (++lastId).toString(36), pictures };
  specimens.set(specimen.id, specimen);
  return specimen;
}

export function nameOf({ pictures }) {
  return pictures[0].name + (pictures.length > 1 ? ` + ${pictures.length - 1}` : "");
}

// Return a specimen's pictures after more files are added. A file replaces one of the same name,
// and one such as a .crc joins its map. Pictures whose files stay the same are kept as they are.
export async function withFiles(pictures, added, signal) {
  const all = [...pictures.flatMap((picture) => picture.files), ...added];
  const byName = new Map(all.map((file) => [file.name, file]));
  const body = new FormData();
  for (const [name, file] of byName) body.append("files", file.slice(0, HEAD_BYTES), name);
  const [given, groups] = [[...byName.values()], await ask("page/group", { body, signal, as: "json" })];
  return groups.map((positions) => {
    const files = positions.map((position) => given[position]);
    const known = pictures.find((picture) => picture.name === files[0].name);
    const isSame = known?.files.length === files.length && files.every((file) => known.files.includes(file));
    return isSame ? known : { name: files[0].name, files, corrections: {} };
  });
}

// Return a form that holds some pictures, in fields whose names start with `prefix`.
export function formOf(pictures, form = new FormData(), prefix = "") {
  const files = [...new Set(pictures.flatMap((picture) => picture.files))];
  for (const file of files) form.append(`${prefix}files`, file);
  const listed = pictures.map((picture) => ({ file: files.indexOf(picture.files[0]), ...picture.corrections }));
  form.append(`${prefix}pictures`, JSON.stringify(listed));
  return form;
}

// Return the filled fields of a form. The server has defaults for the others.
export function filledFields(form) {
  return [...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value);
}
