// Where the map's points fall on the screen, and which of them have room for a picture.

const MAX_ZOOM = 2000;
// Where a picture may lie from its point, in picture widths, if it has no room on the point itself.
const NUDGES = [1.05, 2.1].flatMap((far) => [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, 1], [1, 1], [-1, -1]].map(([x, y]) => [far * x, far * y]));

// A view maps the materials' coordinates to a box of pixels, equally along both axes.
export class View {
  constructor(coordinates) {
    const ranges = [0, 1].map((axis) => {
      const values = coordinates.map((point) => point[axis]);
      return [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 0)];
    });
    this.middle = ranges.map(([low, high]) => (low + high) / 2);
    this.spans = ranges.map(([low, high]) => high - low || 1e-9);
    this.reset();
  }

  reset() {
    this.zoom = 1;
    this.centre = [...this.middle];
  }

  // Fit the whole map, at a zoom of 1, into a box with a margin.
  resize(width, height, margin) {
    this.size = [width, height];
    this.fit = Math.min(...this.spans.map((span, axis) => (this.size[axis] - 2 * margin) / span));
  }

  toScreen([x, y]) {
    const scale = this.fit * this.zoom;
    return [this.size[0] / 2 + (x - this.centre[0]) * scale, this.size[1] / 2 - (y - this.centre[1]) * scale];
  }

  pan(right, down) {
    const scale = this.fit * this.zoom;
    this.centre = [this.centre[0] - right / scale, this.centre[1] + down / scale];
  }

  // Zoom so that one place on the screen stays where it is.
  zoomBy(factor, [x, y] = this.size.map((side) => side / 2)) {
    const [right, down] = [x - this.size[0] / 2, y - this.size[1] / 2];
    this.pan(-right, -down);
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), MAX_ZOOM);
    this.pan(right, down);
  }
}

// Return the places of the pictures, which do not overlap, as {point, x, y}. Earlier points go first.
// Among few points, every one gets a picture if it can; among many, gaps let the dots show.
export function placePictures(points, [width, height], side) {
  const isSparse = points.length * side ** 2 < (width * height) / 3;
  const apart = isSparse ? side * 1.04 : side * 1.7;
  const placed = [];
  const place = (point, [right, down]) => {
    const [x, y] = [point.x + right * side, point.y + down * side];
    const isInside = Math.min(x, y, width - x, height - y) >= side / 2;
    const hasRoom = isInside && placed.every((other) => Math.max(Math.abs(other.x - x), Math.abs(other.y - y)) >= apart);
    return hasRoom && placed.push({ point, x, y });
  };
  const crowded = points.filter((point) => !place(point, [0, 0]));
  if (isSparse) crowded.forEach((point) => NUDGES.some((nudge) => place(point, nudge)));
  return placed;
}
