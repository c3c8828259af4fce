// The plots over time. Plotly reads its labels as markup, so it is given only numbers.

import {
  bearingsOf,
  colour,
  direction,
  directionColour,
  expertColour,
  faded,
  headingOf,
  reachOf,
  trackColour,
} from "./bearings.js";

const SHORTEST_SPAN_SECONDS = 10;
const MOST_DOTS = 800;

export const grid = () => ({
  gridcolor: colour("line"),
  linecolor: colour("line"),
  zeroline: false,
});

export function draw(id, traces, layout) {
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

/** Both plots over time share this, and their margins, so that they line up. */
function timeLayout(history, now) {
  const start = Math.min((history[0]?.seconds ?? now) - now, -SHORTEST_SPAN_SECONDS);
  return {
    margin: { l: 44, r: 34, t: 8, b: 22 },
    xaxis: { ...grid(), range: [start, 0], ticksuffix: " s" },
  };
}

function trackTraces(history, now) {
  const paths = new Map();
  for (const point of history) {
    for (const { id, angle_deg } of point.tracks ?? []) {
      const shown = direction(angle_deg, headingOf(point));
      if (!paths.has(id)) paths.set(id, { x: [], y: [] });
      const { x, y } = paths.get(id);
      if (Math.abs(shown - y.at(-1)) > 180) (x.push(null), y.push(null));
      (x.push(point.seconds - now), y.push(shown));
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

const places = (points, now) => ({
  x: points.map(({ seconds }) => seconds - now),
  y: points.map((point) => point.direction),
});

function drawDots(dots, under, over, { seconds: now, sector_deg, latest }) {
  const traces = [
    ...under,
    {
      x: dots.flatMap(({ seconds }) => [seconds - now, seconds - now, null]),
      y: dots.flatMap((dot) => [dot.direction - dot.reach, dot.direction + dot.reach, null]),
      mode: "lines",
      line: { color: faded(colour("faint"), 0.35), width: 1 },
    },
    {
      ...places(dots, now),
      mode: "markers",
      marker: { color: dots.map((dot) => dot.colour), size: 4 },
    },
    ...over,
  ];
  const wraps = sector_deg.some((edge) => Math.abs(edge) > 180);
  const range = headingOf(latest) !== null ? [0, 360] : wraps ? [-180, 180] : sector_deg;
  const dtick = range[1] - range[0] > 180 ? 60 : range[1] - range[0] > 90 ? 30 : 10;
  const yaxis = { ...grid(), range, dtick, ticksuffix: "°" };
  return draw("history", traces, { ...timeLayout(dots, now), yaxis });
}

export function drawHistory(history, state) {
  const dots = history.flatMap((point) =>
    bearingsOf(point).map((bearing) => ({ ...bearing, seconds: point.seconds })),
  );
  const truths = history.flatMap((point) =>
    (point.truth_deg ?? []).map((angle) => ({
      direction: direction(angle, headingOf(point)),
      seconds: point.seconds,
    })),
  );
  const marker = { color: "#263348", size: 11 };
  const bands = { ...places(truths, state.seconds), mode: "markers", marker };
  return drawDots(dots, [bands], trackTraces(history, state.seconds), state);
}

/** A band's bearings, thinned in time until there are few enough to draw. */
export function drawMarks(marks, state) {
  let kept = marks;
  for (let step = 0.25; kept.length > MOST_DOTS && step < 100; step *= 2) {
    const slot = ({ signal, angle, seconds }) =>
      [signal, Math.round(angle / 20), Math.floor(seconds / step)].join();
    kept = [...new Map(kept.map((mark) => [slot(mark), mark])).values()];
  }
  const dots = kept.map(({ seconds, angle, std, heading }) => {
    const shown = direction(angle, heading);
    return { seconds, direction: shown, reach: reachOf(std), colour: directionColour(shown) };
  });
  return drawDots(dots, [], [], state);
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
  // The line runs through the middle of the share of the threshold that answered.
  const chosen = history.map(({ hedge }) => {
    const n = hedge?.thresholds.indexOf(hedge.threshold) ?? -1;
    if (n < 0) return null;
    return hedge.weights.slice(0, n).reduce((sum, each) => sum + each, hedge.weights[n] / 2);
  });
  const line = { color: colour("text"), width: 2, shape: "hv" };
  traces.push({ x: traces[0].x, y: chosen, mode: "lines", line });
  return draw("weights", traces, {
    ...timeLayout(history, now),
    yaxis: { ...grid(), range: [0, 1], tickvals: [0, 0.5, 1] },
  });
}
