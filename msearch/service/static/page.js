"use strict";
// The server renders and escapes every piece of HTML. This only fetches them and puts them in place.
const $ = (id) => document.getElementById(id);
const form = $("query");
const base = location.pathname.replace(/\/?$/, "/");
let currentRequest = null; // the request under way; a newer one cancels it
let retryWithToken = null; // what to try again once there is a token

// Fetch HTML into `target`, showing `statusText` meanwhile, and return whether that worked.
// With a `body`, the request is a POST.
async function load(target, path, statusText, body) {
  currentRequest?.abort();
  const request = new AbortController();
  currentRequest = request;
  const token = sessionStorage.getItem("msearch-token");
  $("status").textContent = statusText;
  $("error").hidden = true;
  try {
    const response = await fetch(base + path, {
      method: body ? "POST" : "GET",
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: request.signal,
      body,
    });
    if (response.ok) {
      target.innerHTML = await response.text();
      return true;
    }
    if (response.status === 401) {
      retryWithToken = () => load(target, path, statusText, body);
      $("login").hidden = false;
      $("login").token.focus();
      if (token) showError("That is not this server's token.");
    } else {
      showError((await response.json()).detail);
    }
  } catch {
    if (!request.signal.aborted) showError("The server did not answer. It may be down, or the file too large.");
  } finally {
    if (currentRequest === request) $("status").textContent = "";
  }
  return false;
}

// Show a message above the page's content.
function showError(message) {
  $("error").textContent = message;
  $("error").hidden = false;
  $("error").scrollIntoView({ block: "nearest" });
}

// Return the search form without its empty fields, so that the server uses its defaults for them.
function filledFields() {
  const data = new FormData(form);
  for (const [name, value] of [...data]) if (value === "") data.delete(name);
  return data;
}

// Clear the earlier answers, and show how the chosen file is read.
function inspectFile() {
  $("inspection").replaceChildren();
  $("results").replaceChildren();
  $("checking").hidden = !form.files.files.length;
  $("check").open = true;
  if (!$("checking").hidden) load($("inspection"), "page/inspect", "Finding the grains…", filledFields());
}

// Inspect a new file, without the corrections that were typed for the last one.
function takeNewFile() {
  for (const field of form.querySelectorAll("[data-reading]")) field.value = "";
  inspectFile();
}

// Show the section that the address names: #search, #browse=TEXT or #material=NAME.
async function showSection() {
  const address = new URLSearchParams(location.hash.slice(1));
  const page = ["material", "browse"].find((name) => address.has(name)) ?? "search";
  for (const section of document.querySelectorAll("main > section")) section.hidden = section.id !== page;
  for (const link of document.querySelectorAll("header a")) link.ariaCurrent = link.hash === `#${page}` ? "page" : null;
  $("error").hidden = true;
  if (page === "material") {
    $("material").replaceChildren();
    const query = new URLSearchParams({ name: address.get("material") });
    if (await load($("material"), `page/material?${query}`, "Loading…")) $("material").focus();
  } else if (page === "browse") {
    const query = new URLSearchParams({ search: address.get("browse"), offset: address.get("offset") ?? 0 });
    $("filter").search.value = address.get("browse");
    if ((await load($("materials"), `page/materials?${query}`, "Loading…")) && address.has("offset")) $("materials").focus();
  }
}

form.addEventListener("change", ({ target }) => {
  if (target === form.files) takeNewFile();
  else if ("reading" in target.dataset) inspectFile();
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await load($("results"), "page/search", "Searching…", filledFields())) {
    $("check").open = false;
    $("results").focus();
  }
});
$("check").addEventListener("toggle", () => {
  // A search may have cancelled the inspection, which is then fetched when it is unfolded.
  const isMissing = $("check").open && !$("inspection").firstChild && $("results").firstChild;
  if (isMissing) load($("inspection"), "page/inspect", "Finding the grains…", filledFields());
});
$("filter").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = new URLSearchParams({ browse: $("filter").search.value });
});
$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("msearch-token", $("login").token.value.trim());
  $("login").hidden = true;
  retryWithToken();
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
addEventListener("hashchange", showSection);
showSection();
