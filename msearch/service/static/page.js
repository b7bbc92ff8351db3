"use strict";
// The server renders and escapes every piece of HTML. This only fetches them and puts them in place.
const $ = (id) => document.getElementById(id);
const form = $("query");
const base = location.pathname.replace(/\/?$/, "/");
let running = null; // the request under way; a newer one cancels it
let refused = null; // what to try again once there is a token

async function load(target, path, doing, body) {
  running?.abort();
  const own = (running = new AbortController());
  const token = sessionStorage.getItem("msearch-token");
  $("status").textContent = doing;
  $("error").hidden = true;
  try {
    const response = await fetch(base + path, {
      method: body ? "POST" : "GET",
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: own.signal,
      body,
    });
    if (response.ok) {
      target.innerHTML = await response.text();
      return true;
    }
    if (response.status === 401) {
      refused = () => load(target, path, doing, body);
      $("login").hidden = false;
      $("login").token.focus();
      if (token) complain("That is not this server's token.");
    } else {
      complain((await response.json()).detail);
    }
  } catch {
    if (!own.signal.aborted) complain("The server did not answer. It may be down, or the file too large.");
  } finally {
    if (running === own) $("status").textContent = "";
  }
  return false;
}

function complain(message) {
  $("error").textContent = message;
  $("error").hidden = false;
  $("error").scrollIntoView({ block: "nearest" });
}

function fields() {
  const data = new FormData(form);
  for (const [name, value] of [...data]) if (value === "") data.delete(name);
  return data;
}

function check() {
  $("inspection").replaceChildren();
  $("results").replaceChildren();
  $("checking").hidden = !form.files.files.length;
  $("check").open = true;
  if (!$("checking").hidden) load($("inspection"), "page/inspect", "Finding the grains…", fields());
}

function takeNewFile() {
  for (const field of form.querySelectorAll("[data-reading]")) field.value = "";
  check();
}

async function show() {
  const place = new URLSearchParams(location.hash.slice(1));
  const page = ["material", "browse"].find((each) => place.has(each)) ?? "search";
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== page;
  for (const link of document.querySelectorAll("header a")) link.ariaCurrent = link.hash === `#${page}` ? "page" : null;
  $("error").hidden = true;
  if (page === "material") {
    $("material").replaceChildren();
    const query = new URLSearchParams({ name: place.get("material") });
    if (await load($("material"), `page/material?${query}`, "Loading…")) $("material").focus();
  } else if (page === "browse") {
    const query = new URLSearchParams({ search: place.get("browse"), offset: place.get("offset") ?? 0 });
    $("filter").search.value = place.get("browse");
    if ((await load($("materials"), `page/materials?${query}`, "Loading…")) && place.has("offset")) $("materials").focus();
  }
}

form.addEventListener("change", ({ target }) => {
  if (target === form.files) takeNewFile();
  else if ("reading" in target.dataset) check();
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await load($("results"), "page/search", "Searching…", fields())) {
    $("check").open = false;
    $("results").focus();
  }
});
$("check").addEventListener("toggle", () => {
  const isMissing = $("check").open && !$("inspection").firstChild && $("results").firstChild;
  if (isMissing) load($("inspection"), "page/inspect", "Finding the grains…", fields());
});
$("filter").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = new URLSearchParams({ browse: $("filter").search.value });
});
$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("msearch-token", $("login").token.value.trim());
  $("login").hidden = true;
  refused();
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop" && event.dataTransfer.files.length) {
      form.files.files = event.dataTransfer.files;
      location.hash = "search";
      takeNewFile();
    }
  });
}
addEventListener("hashchange", show);
show();
