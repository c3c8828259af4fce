// A labelled grid, for a map that has no tiles or that runs off them.

const LEAST_GAP_PX = 110;
const LABEL_ROOM_PX = 26;

/** The least of 1, 2 or 5 times a power of ten that is as large as this. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function gridLines(from, to, pixels) {
  const step = roundStep(((to - from) * LEAST_GAP_PX) / pixels);
  const first = Math.ceil(from / step);
  const count = Math.floor(to / step) - first + 1;
  const values = Array.from({ length: count }, (_, n) => (first + n) * step);
  return { values, digits: Math.max(-Math.floor(Math.log10(step) + 1e-9), 0) };
}

export function addGrid(map, ground) {
  const pane = map.createPane("grid");
  pane.style.zIndex = 150; // Under the tiles.
  const canvas = L.DomUtil.create("canvas", "map-grid", pane);

  function draw() {
    const [size, view, ratio] = [map.getSize(), map.getBounds(), devicePixelRatio];
    if (!size.x || !size.y) return;
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    [canvas.width, canvas.height] = [size.x * ratio, size.y * ratio];
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const [pen, style] = [canvas.getContext("2d"), getComputedStyle(canvas)];
    pen.scale(ratio, ratio);
    pen.font = `11px ${style.fontFamily}`;
    const [line, words] = ["--line", "--faint"].map((name) => style.getPropertyValue(name));
    const columns = gridLines(view.getWest(), view.getEast(), size.x);
    for (const value of columns.values) {
      const { x } = map.latLngToContainerPoint([view.getNorth(), value]);
      pen.fillStyle = line;
      pen.fillRect(x, 0, 1, size.y);
      pen.fillStyle = words;
      pen.fillText(ground.coordinate(value, 0, columns.digits), x + 5, 15);
    }
    const rows = gridLines(view.getSouth(), view.getNorth(), size.y);
    for (const value of rows.values) {
      const { y } = map.latLngToContainerPoint([value, view.getWest()]);
      pen.fillStyle = line;
      pen.fillRect(0, y, size.x, 1);
      pen.fillStyle = words;
      const isClear = y > 1.5 * LABEL_ROOM_PX && y < size.y - LABEL_ROOM_PX;
      if (isClear) pen.fillText(ground.coordinate(value, 1, rows.digits), 6, y - 5);
    }
  }

  map.on("move moveend resize", draw);
}
