// The picture that stands for a material. It is fetched by script, since an <img> sends no token.

import { queryOf } from "./address.js";
import { ask } from "./server.js";

// Only pictures that are on the screen, or nearly, are fetched.
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => fill(entry.target)),
  { rootMargin: "400px" },
);

// Give each <img data-cover="NAME"> in an element its picture, once it comes into view.
export function showCovers(within) {
  for (const image of within.querySelectorAll("img[data-cover]:not([src])")) watcher.observe(image);
}

async function fill(image) {
  watcher.unobserve(image);
  try {
    const picture = await ask(`page/cover?${queryOf({ name: image.dataset.cover })}`, { as: "blob" });
    image.onload = image.onerror = () => URL.revokeObjectURL(image.src);
    image.src = URL.createObjectURL(picture);
  } catch (error) {
    image.title = error.message; // the material may have just been removed
  }
}
