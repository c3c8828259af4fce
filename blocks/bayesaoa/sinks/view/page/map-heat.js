// The heat map: a density estimate from equally likely draws of the position. Each draw's kernel
// takes the shape of its neighbours, so a thin ridge stays thin and separate places stay apart.

const CELL_PX = 3;
const OVERSCAN = 0.25; // Of the view, on each side, so that a short drag shows no edge.
const KERNEL_SIGMAS = 3.5;
const NEIGHBOURS_PER_ROOT = 2.5; // Times the root of the count: fewer is lumpy, more is blurred.
const KERNEL_OVER_NEIGHBOURS = 1.3; // In variance.
const MOST_SPLATS = 6e6; // Cells touched in one picture, which takes a phone about 0.1 s.

// Red, green, blue and opacity, from no density to the highest.
const HEAT_RAMP = [
  [122, 108, 224, 0],
  [150, 96, 214, 70],
  [232, 98, 132, 135],
  [255, 160, 77, 185],
  [255, 226, 140, 215],
];

function covarianceOf(points) {
  const mean = (part) => points.reduce((sum, point) => sum + part(point), 0) / points.length;
  const [x, y] = [mean((p) => p.x), mean((p) => p.y)];
  return {
    xx: mean((p) => (p.x - x) ** 2),
    xy: mean((p) => (p.x - x) * (p.y - y)),
    yy: mean((p) => (p.y - y) ** 2),
  };
}

function nearestTo({ x, y }, points, count, { xx, xy, yy }) {
  const far = points.map((p) => {
    const [dx, dy] = [p.x - x, p.y - y];
    return yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy;
  });
  const limit = Float64Array.from(far).sort()[count - 1];
  return points.filter((_, n) => far[n] <= limit);
}

/** Neighbours are sought twice: in a circle, and then in the shape that those had. */
function kernelsOf(draws) {
  // A draw that is repeated adds weight, but is no neighbour of itself.
  const points = [...new Map(draws.map((draw) => [`${draw.x} ${draw.y}`, draw])).values()];
  const count = Math.min(Math.ceil(NEIGHBOURS_PER_ROOT * Math.sqrt(points.length)), points.length);
  return draws.map((point) => {
    const first = covarianceOf(nearestTo(point, points, count, { xx: 1, xy: 0, yy: 1 }));
    return { ...point, ...covarianceOf(nearestTo(point, points, count, first)) };
  });
}

/** A kernel in cells, no narrower than one. */
function inCells(kernel, origin, scale) {
  const spread = KERNEL_OVER_NEIGHBOURS * scale ** 2;
  const [xx, xy, yy] = [kernel.xx * spread + 1, kernel.xy * spread, kernel.yy * spread + 1];
  const [x, y] = [(kernel.x - origin.x) * scale - 0.5, (kernel.y - origin.y) * scale - 0.5];
  return { x, y, xx, xy, yy, det: xx * yy - xy * xy };
}

function densityAt({ x, y, xx, xy, yy, det }, atX, atY) {
  const [dx, dy] = [atX - x, atY - y];
  return Math.exp(-(yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (2 * det)) / Math.sqrt(det);
}

function densityGrid(kernels, width, height) {
  const grid = new Float32Array(width * height);
  for (const kernel of kernels) {
    const { x, y, xy, yy, det } = kernel;
    const [tall, wide] = [yy, det / yy].map((variance) => KERNEL_SIGMAS * Math.sqrt(variance));
    for (let row = Math.max(Math.ceil(y - tall), 0); row < Math.min(y + tall, height); row += 1) {
      const middle = x + ((row - y) * xy) / yy;
      const end = Math.min(middle + wide, width);
      for (let column = Math.max(Math.ceil(middle - wide), 0); column < end; column += 1) {
        grid[row * width + column] += densityAt(kernel, column, row);
      }
    }
  }
  return grid;
}

function paintHeat(canvas, grid, highest) {
  const picture = new ImageData(canvas.width, canvas.height);
  grid.forEach((density, cell) => {
    if (!density) return;
    const level = Math.min(density / highest, 1) ** 0.7 * (HEAT_RAMP.length - 1);
    const low = Math.min(Math.floor(level), HEAT_RAMP.length - 2);
    HEAT_RAMP[low].forEach((part, n) => {
      picture.data[4 * cell + n] = part + (level - low) * (HEAT_RAMP[low + 1][n] - part);
    });
  });
  canvas.getContext("2d").putImageData(picture, 0, 0);
}

export class Heat {
  kernels = [];

  constructor(map) {
    this.map = map;
    this.canvas = document.createElement("canvas");
    map.createPane("heat").style.zIndex = 350; // Over the bearings, and under routes and regions.
    const options = { pane: "heat", className: "map-heat" };
    this.overlay = L.svgOverlay(this.canvas, L.latLngBounds([0, 0], [0, 0]), options).addTo(map);
    map.on("moveend", () => this.draw());
  }

  set(latLngs) {
    this.kernels = kernelsOf(latLngs.map((latLng) => this.map.project(latLng, 0)));
  }

  draw() {
    const { map, canvas } = this;
    const view = map.getPixelBounds().pad(OVERSCAN);
    const zoomed = map.getZoomScale(map.getZoom(), 0);
    const origin = view.min.divideBy(zoomed);
    // Cells grow when the cloud fills the view, where it is smooth and the work is greatest.
    const [size, reach] = [view.getSize(), (2 * KERNEL_SIGMAS) ** 2];
    const covered = this.kernels
      .map((kernel) =>
        Math.min(reach * Math.sqrt(inCells(kernel, origin, zoomed).det), size.x * size.y),
      )
      .reduce((sum, each) => sum + each, 0);
    const cell = Math.max(CELL_PX, Math.sqrt(covered / MOST_SPLATS));
    [canvas.width, canvas.height] = [size.x, size.y].map((px) => Math.ceil(px / cell) || 1);
    const kernels = this.kernels.map((kernel) => inCells(kernel, origin, zoomed / cell));
    // From all the draws, so that a colour means the same wherever the view is.
    const heights = kernels.map(({ x, y }) =>
      kernels.reduce((sum, k) => sum + densityAt(k, x, y), 0),
    );
    paintHeat(canvas, densityGrid(kernels, canvas.width, canvas.height), Math.max(...heights));
    const corner = view.min.add([canvas.width * cell, canvas.height * cell]);
    this.overlay.setBounds(L.latLngBounds(map.unproject(view.min), map.unproject(corner)));
  }
}
