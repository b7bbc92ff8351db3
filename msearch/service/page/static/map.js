// The view #map=TEXT. Every material is a dot on a canvas, and those with room get a picture,
// which is a link. Zooming in makes room for more.

import { go, linkTo, queryOf } from "./address.js";
import { showCovers } from "./covers.js";
import { $, afterPause, announce, element } from "./dom.js";
import { choicesIn, showFilter } from "./filter.js";
import { View, placePictures } from "./map_layout.js";
import { ask, clear, work } from "./server.js";

const FILTERED_OUT = "#dde1e6";
const REACH = 12; // pixels from a dot within which the pointer means it
const STEP = 80; // pixels that an arrow key moves the map
const ZOOM = 1.6; // for each press of + or −

const [frame, canvas, tip] = [$("#chart"), $("#chart canvas"), $("#tip")];
let points = []; // {name, at, colour, value, chosen}, and x and y once drawn
let view = null;
let layout = null; // tells whether the coordinates have changed
let pictures = new Map(); // the link of each point that has a picture, by name
let placed = [];

export async function showMap(address) {
  const { search, where, colour } = choicesIn(address);
  showFilter(address);
  const job = (progress) => ask(`page/map?${queryOf({ search, where, colour })}`, { ...progress, as: "json" });
  clear($("#mapping"));
  const map = await work($("#mapping"), "Laying out the map…", job);
  if (map || $("#mapping .warning")) $("#drawn").hidden = !map;
  if (map) take(map);
  return "Map";
}

function take(map) {
  points = map.points;
  const coordinates = points.map((point) => point.at);
  if (layout !== String(coordinates)) view = new View(coordinates);
  layout = String(coordinates);
  $("#legend").innerHTML = map.legend;
  announce($("#legend .count").textContent);
  drawAll();
}

// The side of a picture, in pixels. A small collection gets large ones.
function pictureSide() {
  const area = frame.clientWidth * frame.clientHeight;
  const [least, most] = frame.clientWidth < 600 ? [44, 84] : [60, 140];
  return Math.round(Math.min(Math.max(Math.sqrt(area / (5 * points.length)), least), most));
}

function drawAll() {
  if (!view || !frame.clientWidth) return;
  const side = pictureSide();
  view.resize(frame.clientWidth, frame.clientHeight, side / 2 + 16);
  const visible = project().filter((point) => point.chosen);
  // Pictures that are shown already go first, so that they stay as the map moves.
  visible.sort((a, b) => pictures.has(b.name) - pictures.has(a.name));
  placed = placePictures(visible, view.size, side);
  const kept = new Map(placed.map(({ point }) => [point.name, pictures.get(point.name) ?? pictureOf(point)]));
  for (const [name, link] of pictures) if (!kept.has(name)) link.remove();
  for (const link of kept.values()) if (!link.parentNode) $("#pins").append(link);
  pictures = kept;
  frame.style.setProperty("--side", `${side}px`);
  frame.classList.toggle("named", side >= 80);
  showCovers(frame);
  paint();
}

const drawAllSoon = afterPause(drawAll, 120);

// Work out where each point is on the screen, and return those that are within it.
function project() {
  for (const point of points) [point.x, point.y] = view.toScreen(point.at);
  return points.filter(({ x, y }) => x >= 0 && y >= 0 && x <= view.size[0] && y <= view.size[1]);
}

function pictureOf({ name }) {
  const image = element("img", { alt: "", draggable: false });
  image.dataset.cover = name;
  return element("a", { href: linkTo("material", name), draggable: false }, image, element("span", {}, name));
}

// Draw the dots, and move the pictures to where their points are.
function paint() {
  const pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = view.size.map((side) => side * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  const visible = project();
  pen.strokeStyle = "#8a949e";
  for (const { point, right, down } of placed) {
    const link = pictures.get(point.name);
    Object.assign(link.style, { left: `${point.x + right}px`, top: `${point.y + down}px`, borderColor: point.colour });
    link.title = describe(point);
    pen.stroke(new Path2D(`M${point.x} ${point.y}l${right} ${down}`));
  }
  const radius = visible.length > 2000 ? 2 : visible.length > 200 ? 3.2 : 4.5;
  for (const point of visible.sort((a, b) => a.chosen - b.chosen)) {
    pen.fillStyle = point.chosen ? point.colour : FILTERED_OUT;
    pen.beginPath();
    pen.arc(point.x, point.y, radius, 0, 2 * Math.PI);
    pen.fill();
  }
}

const describe = ({ name, value }) => (value ? `${name}: ${value}` : name);

// Change the view, draw that at once, and choose the pictures again when it comes to rest.
function move(change) {
  change();
  tip.hidden = true;
  paint();
  drawAllSoon();
}

function placeOf(event) {
  const box = frame.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function pointAt([x, y]) {
  const distance = (point) => Math.hypot(point.x - x, point.y - y);
  const near = points.filter((point) => distance(point) < REACH);
  return near.sort((a, b) => b.chosen - a.chosen || distance(a) - distance(b))[0];
}

function showTip(event) {
  const point = event.target === canvas && pointAt(placeOf(event));
  tip.hidden = !point;
  canvas.style.cursor = point ? "pointer" : "";
  if (!point) return;
  tip.textContent = describe(point);
  Object.assign(tip.style, { left: `${Math.min(point.x, view.size[0] - tip.offsetWidth)}px`, top: `${point.y}px` });
}

let drag = null; // where the pointer was last, and how far it has gone, while it is down
frame.onpointerdown = (event) => (drag = { from: placeOf(event), travel: 0 });
frame.onpointerleave = () => (tip.hidden = true);
frame.onpointermove = (event) => {
  if (!event.buttons || !drag) return showTip(event);
  const [right, down] = placeOf(event).map((value, axis) => value - drag.from[axis]);
  drag = { from: placeOf(event), travel: drag.travel + Math.hypot(right, down) };
  move(() => view.pan(right, down));
};
frame.onclick = (event) => {
  const point = event.target === canvas && pointAt(placeOf(event));
  if (event.detail && drag?.travel > REACH / 2) event.preventDefault(); // the end of a drag
  else if (point) go(linkTo("material", point.name));
};
frame.addEventListener("wheel", (event) => {
  event.preventDefault();
  move(() => view.zoomBy(ZOOM ** Math.max(-1, Math.min(-event.deltaY / 200, 1)), placeOf(event)));
}, { passive: false });

const KEYS = {
  ArrowLeft: () => view.pan(STEP, 0),
  ArrowRight: () => view.pan(-STEP, 0),
  ArrowUp: () => view.pan(0, STEP),
  ArrowDown: () => view.pan(0, -STEP),
  "+": () => view.zoomBy(ZOOM),
  "=": () => view.zoomBy(ZOOM),
  "-": () => view.zoomBy(1 / ZOOM),
  0: () => view.reset(),
};
frame.onkeydown = (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  frame.focus({ preventScroll: true }); // a picture that had the focus may now leave the map
  move(KEYS[event.key]);
};
for (const button of $("#zoom").children) button.onclick = () => move(KEYS[button.value]);
new ResizeObserver(drawAll).observe(frame);
