// Requests to the server, with their token, progress and failures.
// The server renders and escapes every piece of HTML that `load` puts in place.

import { $, announce, element } from "./dom.js";

const BASE = new URL("..", import.meta.url);
const TOKEN_KEY = "msearch-token";
const NO_ANSWER = "The server did not answer. It may be down, or the file too large.";
const SECONDS_BEFORE_CLOCK = 3;

const underWay = new WeakMap(); // each element's request, which a newer one cancels
let login = null; // the promise of a token, while the user is asked for one

// Return the server's answer as "text", "json" or "blob", or throw an error that says what failed.
// With a `body`, the request is a POST.
export async function ask(path, options = {}) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN_KEY);
    const { status, response } = await send(path, token, options);
    if (status === 200) {
      if (options.as === "blob") return response;
      return options.as === "json" ? JSON.parse(await response.text()) : response.text();
    }
    if (status !== 401) throw new Error(await reasonIn(response, status));
    if (token === sessionStorage.getItem(TOKEN_KEY)) await (login ??= askForToken(Boolean(token)));
  }
}

// Unlike `fetch`, XMLHttpRequest tells how far an upload has got.
function send(path, token, { body, signal, onUpload }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open(body ? "POST" : "GET", new URL(path, BASE));
    request.responseType = "blob";
    if (token) request.setRequestHeader("Authorization", `Bearer ${token}`);
    if (body && onUpload) request.upload.onprogress = (sent) => onUpload(sent.loaded / sent.total);
    request.onload = () => resolve(request);
    request.onerror = request.onabort = () => reject(new Error(NO_ANSWER));
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

async function reasonIn(response, status) {
  try {
    return JSON.parse(await response.text()).detail;
  } catch {
    return `The server failed, with the status ${status}.`;
  }
}

function askForToken(wasWrong) {
  const dialog = $("#login");
  const form = $("form", dialog);
  $(".warning", dialog).hidden = !wasWrong;
  form.reset();
  dialog.onclose = () => login && !dialog.open && dialog.showModal(); // nothing works without it
  dialog.showModal();
  return new Promise((resolve) => {
    form.onsubmit = () => {
      sessionStorage.setItem(TOKEN_KEY, form.token.value.trim());
      login = null;
      resolve();
    };
  });
}

// Run `job(progress)` for an element, which shows its progress and then any failure.
// Return what the job returns, or null if it failed or a newer job took its place.
export async function work(target, label, job) {
  cancel(target);
  const request = new AbortController();
  underWay.set(target, request);
  const progress = showProgress(target, label, request.signal);
  try {
    const result = await job(progress);
    return request.signal.aborted ? null : result;
  } catch (error) {
    if (!request.signal.aborted) showFailure(target, error.message);
    return null;
  } finally {
    if (!request.signal.aborted) cancel(target);
  }
}

// Stop waiting for an element's job.
export function cancel(target) {
  underWay.get(target)?.abort();
}

// Fetch HTML into an element, and return whether that worked.
export async function load(target, path, label, body) {
  const html = await work(target, label, (progress) => ask(path, { ...progress, body }));
  // The same answer again is left alone, so that Back finds a view as it was left.
  if (html !== null && html !== target.loadedHtml) {
    target.innerHTML = target.loadedHtml = html;
    target.dispatchEvent(new Event("loaded", { bubbles: true }));
  }
  return html !== null;
}

// Empty an element, and put any others in it.
export function clear(target, ...children) {
  cancel(target);
  target.replaceChildren(...children);
  target.loadedHtml = null;
}

// Put a bar at the top of an element until `signal` aborts, and return the means to move it.
function showProgress(target, label, signal) {
  const [text, clock, bar] = [element("span", {}, label), element("small"), element("progress", { ariaLabel: label })];
  const box = element("div", { className: "progress" }, text, clock, bar);
  let seconds = 0;
  const timer = setInterval(() => ++seconds >= SECONDS_BEFORE_CLOCK && clock.replaceChildren(`${seconds} s`), 1000);
  target.prepend(box);
  target.ariaBusy = true;
  announce(label);
  signal.addEventListener("abort", () => {
    clearInterval(timer);
    box.remove();
    target.ariaBusy = null;
    if ($("#status").textContent === label) announce("");
  });
  const report = (words, share) => {
    text.textContent = words;
    if (share > 0 && share < 1) bar.value = share;
    else bar.removeAttribute("value");
  };
  return { signal, report, onUpload: (share) => report(share < 1 ? "Sending…" : label, share) };
}

function showFailure(target, message) {
  clear(target, element("p", { className: "warning", role: "alert" }, message));
}
