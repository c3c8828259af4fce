// The three plots. Plotly reads its labels as markup, so it is given only numbers.

import { bearingsOf, colour, expertColour, trackColour } from "./bearings.js";

const RANGE_DB = 30;
const THINNEST_WEDGE_DEG = 1;
const SHORTEST_SPAN_SECONDS = 10;

const grid = () => ({ gridcolor: colour("line"), linecolor: colour("line"), zeroline: false });
const faded = (hex, opacity) =>
  hex +
  Math.round(255 * opacity)
    .toString(16)
    .padStart(2, "0");

function draw(id, traces, layout) {
  const plot = document.getElementById(id);
  const common = {
    width: plot.clientWidth,
    height: plot.clientHeight,
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { color: colour("faint"), family: getComputedStyle(plot).fontFamily, size: 11 },
    showlegend: false,
  };
  return Plotly.react(plot, traces, { ...common, ...layout }, { staticPlot: true });
}

export function drawPolar({ latest, sector_deg, spectrum }) {
  const bearings = bearingsOf(latest);
  const strongest = Math.max(...latest.powers_db);
  const theta = bearings.map(({ angle }) => angle);
  const r = bearings.map(({ power }) => Math.max(power - strongest, 4 - RANGE_DB));
  const color = bearings.map((bearing) => bearing.colour);
  const truths = latest.truth_deg ?? [];
  const half = sector_deg[0] >= -90 && sector_deg[1] <= 90;
  const ticks = Array.from({ length: half ? 13 : 12 }, (_, n) =>
    half ? 15 * n - 90 : 30 * n - 150,
  );
  const wedges = (theta, r, width, marker) => ({
    type: "barpolar",
    theta,
    width,
    marker,
    base: -RANGE_DB,
    r: r.map((dB) => dB + RANGE_DB),
  });
  const traces = [
    wedges([(sector_deg[0] + sector_deg[1]) / 2], [4], [sector_deg[1] - sector_deg[0]], {
      color: faded(colour("accent"), 0.05),
      line: { width: 0 },
    }),
    {
      type: "scatterpolar",
      mode: "lines",
      theta: spectrum?.angles_deg ?? [],
      r: spectrum?.powers_db.map((dB) => Math.max(dB, -RANGE_DB)) ?? [],
      line: { color: colour("faint"), width: 1 },
    },
    wedges(
      theta,
      r,
      bearings.map(({ reach }) => Math.max(2 * reach, THINNEST_WEDGE_DEG)),
      { color: color.map((hex) => faded(hex, 0.45)), line: { color, width: 1 } },
    ),
    { type: "scatterpolar", mode: "markers", theta, r, marker: { color, size: 8 } },
    {
      type: "scatterpolar",
      mode: "markers",
      theta: truths,
      r: truths.map(() => 2.3),
      marker: { symbol: "diamond", size: 7, color: colour("text") },
    },
  ];
  return draw("polar", traces, {
    margin: { l: 34, r: 34, t: 24, b: 24 },
    polar: {
      bgcolor: colour("page"),
      barmode: "overlay",
      sector: half ? [0, 180] : [0, 360],
      angularaxis: {
        ...grid(),
        rotation: 90,
        direction: "counterclockwise",
        ticks: "",
        layer: "below traces",
        tickvals: ticks.map((angle) => (half ? angle : (angle + 360) % 360)),
        ticktext: ticks.map((angle) => `${angle}°`.replace("-", "−")),
      },
      radialaxis: {
        ...grid(),
        range: [-RANGE_DB, 4],
        tickvals: [-20, -10, 0],
        ticktext: ["−20", "−10", "0 dB"],
        ticks: "",
        tickangle: 0,
        showline: false,
        layer: "below traces",
      },
    },
  });
}

/** Both plots over time share this, and their margins, so that they line up. */
function timeLayout(history, now) {
  const start = Math.min(history[0].seconds - now, -SHORTEST_SPAN_SECONDS);
  return {
    margin: { l: 44, r: 34, t: 8, b: 22 },
    xaxis: { ...grid(), range: [start, 0], ticksuffix: " s" },
  };
}

function trackTraces(history, now) {
  const paths = new Map();
  for (const { seconds, tracks } of history) {
    for (const { id, angle_deg } of tracks ?? []) {
      if (!paths.has(id)) paths.set(id, { x: [], y: [] });
      const { x, y } = paths.get(id);
      if (Math.abs(angle_deg - y.at(-1)) > 180) (x.push(null), y.push(null));
      (x.push(seconds - now), y.push(angle_deg));
    }
  }
  return [...paths].map(([id, { x, y }]) => ({
    x,
    y,
    mode: "lines+text",
    line: { color: trackColour(id), width: 2 },
    text: x.map((_, n) => (n === x.length - 1 ? ` #${Number(id)}` : "")),
    textposition: "middle right",
    textfont: { color: trackColour(id), size: 12 },
    cliponaxis: false,
  }));
}

export function drawHistory(history, { seconds: now, sector_deg }) {
  const dots = history.flatMap((point) =>
    bearingsOf(point).map((bearing) => ({ ...bearing, x: point.seconds - now })),
  );
  const truths = history.flatMap(({ seconds, truth_deg }) =>
    (truth_deg ?? []).map((angle) => ({ angle, x: seconds - now })),
  );
  const places = (points) => ({ x: points.map(({ x }) => x), y: points.map(({ angle }) => angle) });
  const traces = [
    { ...places(truths), mode: "markers", marker: { color: "#263348", size: 11 } },
    {
      x: dots.flatMap(({ x }) => [x, x, null]),
      y: dots.flatMap(({ angle, reach }) => [angle - reach, angle + reach, null]),
      mode: "lines",
      line: { color: faded(colour("faint"), 0.35), width: 1 },
    },
    { ...places(dots), mode: "markers", marker: { color: dots.map((dot) => dot.colour), size: 4 } },
    ...trackTraces(history, now),
  ];
  const wraps = sector_deg.some((edge) => Math.abs(edge) > 180);
  const range = wraps ? [-180, 180] : sector_deg;
  const dtick = range[1] - range[0] > 180 ? 60 : range[1] - range[0] > 90 ? 30 : 10;
  const yaxis = { ...grid(), range, dtick, ticksuffix: "°" };
  return draw("history", traces, { ...timeLayout(history, now), yaxis });
}

export function drawWeights(history, { seconds: now }) {
  const latest = history.findLast(({ hedge }) => hedge)?.hedge;
  if (!latest) return;
  const traces = latest.thresholds.map((_, n) => ({
    x: history.map(({ seconds }) => seconds - now),
    y: history.map(({ hedge }) => hedge?.weights[n] ?? 0),
    stackgroup: "weights",
    mode: "lines",
    line: { width: 0 },
    fillcolor: faded(expertColour(n), 0.8),
  }));
  return draw("weights", traces, {
    ...timeLayout(history, now),
    yaxis: { ...grid(), range: [0, 1], tickvals: [0, 0.5, 1] },
  });
}
