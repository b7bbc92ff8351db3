// Where the map's points fall on the screen, and which of them have room for a picture.

const MAX_ZOOM = 2000;
// Where a picture may lie from its point, in picture widths, if it has no room on the point itself.
const NUDGES = [1.05, 2.1].flatMap((far) => [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, 1], [1, 1], [-1, -1]].map(([x, y]) => [far * x, far * y]));

// A view maps the materials' coordinates to a box of pixels, equally along both axes.
export class View {
  constructor(coordinates) {
    // The coordinates are centred on 0.
    this.spans = [0, 1].map((axis) => 2 * coordinates.reduce((most, point) => Math.max(most, point[axis]), 1e-9));
    this.reset();
  }

  reset() {
    this.zoom = 1;
    this.centre = [0, 0];
  }

  // Fit the whole map, at a zoom of 1, into a box with a margin. In a tall box it is turned on its side.
  resize(width, height, margin) {
    this.size = [width, height];
    this.axes = height > width ? [1, 0] : [0, 1]; // the coordinate that runs across, and that which runs up
    this.fit = Math.min(...this.axes.map((axis, n) => (this.size[n] - 2 * margin) / this.spans[axis]));
  }

  toScreen(point) {
    const [x, y] = this.axes.map((axis) => (point[axis] - this.centre[axis]) * this.fit * this.zoom);
    return [this.size[0] / 2 + x, this.size[1] / 2 - y];
  }

  pan(right, down) {
    const scale = this.fit * this.zoom;
    this.centre[this.axes[0]] -= right / scale;
    this.centre[this.axes[1]] += down / scale;
  }

  // Zoom so that one place on the screen stays where it is.
  zoomBy(factor, [x, y] = this.size.map((side) => side / 2)) {
    const [right, down] = [x - this.size[0] / 2, y - this.size[1] / 2];
    this.pan(-right, -down);
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), MAX_ZOOM);
    this.pan(right, down);
  }
}

// Return the places of the pictures, which do not overlap, as {point, x, y} and how far `right`
// and `down` that is from the point. Earlier points go first.
// Among few points, every one gets a picture if it can; among many, gaps let the dots show.
export function placePictures(points, [width, height], side) {
  const isSparse = points.length * side ** 2 < (width * height) / 3;
  const apart = isSparse ? side * 1.04 : side * 1.5;
  const placed = [];
  const place = (point, [right, down]) => {
    const [x, y] = [point.x + right * side, point.y + down * side];
    const isInside = Math.min(x, y, width - x, height - y) >= side / 2;
    const hasRoom = isInside && placed.every((other) => Math.max(Math.abs(other.x - x), Math.abs(other.y - y)) >= apart);
    return hasRoom && placed.push({ point, x, y, right: x - point.x, down: y - point.y });
  };
  const crowded = points.filter((point) => !place(point, [0, 0]));
  if (isSparse) crowded.forEach((point) => NUDGES.some((nudge) => place(point, nudge)));
  return placed;
}
