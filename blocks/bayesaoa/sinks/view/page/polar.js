// The array from above: bearings by their power, or with elevations, a plot of the sky.

import {
  bearingsOf,
  colour,
  direction,
  directionColour,
  faded,
  headingOf,
  onCircle,
} from "./bearings.js";
import { draw, grid } from "./plots.js";
import { fixed } from "./text.js";

const RANGE_DB = 30;
const RIM = 1.12; // Of the radius that data may reach.
const THINNEST_DEG = 1;
const POINTS = { 0: "N", 90: "E", 180: "S", 270: "W" };

/** Where bearings lie along the radius, from 0 to 1, and the rings to draw. */
function byPower(bearings, rangeDb) {
  const strongest = Math.max(...bearings.map(({ power }) => power));
  const radius = (decibels) => Math.max(1 + decibels / rangeDb, 0.12);
  const rings = [-2 / 3, -1 / 3, 0].map((share) => share * rangeDb);
  return {
    extent: ({ power }) => [0, radius(power - strongest)],
    radius: ({ power }) => radius(power - strongest),
    tickvals: rings.map(radius),
    ticktext: rings.map((decibels) => fixed(decibels, 0, decibels ? "" : " dB")),
  };
}

/** The pole is in the middle, and the rim is the horizon unless sources lie on both sides of it. */
function byElevation(elevations) {
  const up = elevations.some((elevation) => elevation > 0);
  const down = elevations.some((elevation) => elevation < 0);
  const [pole, rim] = up && down ? [90, -90] : [down ? -90 : 90, 0];
  const radius = (elevation) => Math.min(Math.max((pole - elevation) / (pole - rim), 0), 1);
  const rings = [1 / 3, 2 / 3, 1].map((share) => pole + share * (rim - pole));
  return {
    extent: ({ elevation, elevationReach }) => {
      const reach = Math.max(elevationReach, THINNEST_DEG / 2);
      return [radius(elevation - reach), radius(elevation + reach)].sort();
    },
    radius: ({ elevation }) => radius(elevation),
    tickvals: rings.map(radius),
    ticktext: rings.map((elevation) => fixed(elevation, 0, "°")),
  };
}

const bars = (theta, width, extents, marker) => ({
  type: "barpolar",
  theta,
  width,
  base: extents.map(([from]) => from),
  r: extents.map(([from, to]) => to - from),
  marker: { line: { width: 0 }, ...marker },
});

const dots = (theta, r, marker) => ({ type: "scatterpolar", mode: "markers", theta, r, marker });

/** The estimates are one stream's latest, or the latest of each of a band's signals. */
export function drawPolar(estimates, { latest, band, sector_deg: [from, to], spectrum }, history) {
  const heading = headingOf(latest);
  const shown = (angle) => direction(angle, heading);
  const bearings = estimates.flatMap(bearingsOf);
  const elevations = [...history, ...estimates].flatMap((each) => each.elevations_deg ?? []);
  const isSky = elevations.length && bearings.every(({ elevation }) => elevation !== undefined);
  const scale = isSky ? byElevation(elevations) : byPower(bearings, band ? 2 * RANGE_DB : RANGE_DB);
  const theta = bearings.map((bearing) => bearing.direction);
  const color = bearings.map((bearing) => bearing.colour);
  const onRim = (name, marker) => {
    const angles = estimates.length === 1 ? (estimates[0][name] ?? []).map(shown) : [];
    const radii = angles.map(() => (1 + RIM) / 2);
    return dots(angles, radii, { color: colour("text"), ...marker });
  };
  const half = heading === null && from >= -90 && to <= 90;
  const ticks = Array.from({ length: half ? 13 : 12 }, (_, n) =>
    half ? 15 * n - 90 : 30 * n - 150,
  );
  const label = (angle) =>
    heading === null ? fixed(angle, 0, "°") : (POINTS[onCircle(angle)] ?? `${onCircle(angle)}°`);
  const wheel = Array.from({ length: band ? 36 : 0 }, (_, n) => 10 * n - 175);
  const curve = band || isSky ? null : spectrum;

  const traces = [
    bars([shown((from + to) / 2)], to - from, [[0, RIM]], { color: faded(colour("accent"), 0.05) }),
    bars(wheel, 10, Array(wheel.length).fill([RIM - 0.025, RIM]), {
      color: wheel.map(directionColour),
    }),
    {
      type: "scatterpolar",
      mode: "lines",
      theta: curve?.angles_deg.map(shown) ?? [],
      r: curve?.powers_db.map((decibels) => Math.max(1 + decibels / RANGE_DB, 0)) ?? [],
      line: { color: colour("faint"), width: 1 },
    },
    bars(
      theta,
      bearings.map(({ reach }) => Math.max(2 * reach, THINNEST_DEG)),
      bearings.map(scale.extent),
      { color: color.map((hex) => faded(hex, 0.45)), line: { color, width: 1 } },
    ),
    dots(theta, bearings.map(scale.radius), { color, size: 8 }),
    onRim("truth_deg", { symbol: "diamond", size: 7 }),
    onRim("alternatives_deg", { symbol: "circle-open", size: 9 }),
  ];
  const axis = { ...grid(), ticks: "", layer: "below traces" };
  return draw("polar", traces, {
    margin: { l: 38, r: 38, t: 24, b: 24 },
    polar: {
      bgcolor: colour("page"),
      barmode: "overlay",
      sector: half ? [0, 180] : [0, 360],
      angularaxis: {
        ...axis,
        rotation: 90,
        direction: heading === null ? "counterclockwise" : "clockwise",
        tickvals: half ? ticks : ticks.map(onCircle),
        ticktext: ticks.map(label),
      },
      radialaxis: {
        ...axis,
        range: [0, RIM],
        tickvals: scale.tickvals,
        ticktext: scale.ticktext,
        tickangle: 0,
        showline: false,
      },
    },
  }).then(() => isSky);
}
