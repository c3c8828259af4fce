// What the plots and the tables share, so that a source looks the same in all of them.

import { compass, fixed } from "./text.js";

const EXPERT_COLOURS = ["#7a6ce0", "#3f83d9", "#27b3c9", "#52d89c", "#d9e86b", "#ffb84d"];
const GOLDEN_DEG = 137.5; // Hues this far apart in turn stay clear of each other longest.
const SIGMAS_IN_95_PERCENT = 1.96;
const AS_STRONG = 0.7; // Of the amplitude: 3 dB. Between two such, the lead does not flicker.

const themed = new Map();

export function colour(name) {
  if (!themed.has(name)) {
    themed.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  }
  return themed.get(name);
}

export const onCircle = (degrees) => ((degrees % 360) + 360) % 360;

const hexByte = (byte) => Math.round(byte).toString(16).padStart(2, "0");

export const faded = (hex, opacity) => hex + hexByte(255 * opacity);

const context = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
const HUES = Array.from({ length: 360 }, (_, degrees) => {
  context.fillStyle = `oklch(0.76 0.16 ${degrees + 235})`; // All equally light.
  context.fillRect(0, 0, 1, 1);
  return `#${[...context.getImageData(0, 0, 1, 1).data.slice(0, 3)].map(hexByte).join("")}`;
});

/** Once round the hues for once round the horizon. */
export const directionColour = (degrees) =>
  degrees === null ? colour("faint") : HUES[onCircle(Math.round(degrees))];

export const expertColour = (n) => EXPERT_COLOURS[n % EXPERT_COLOURS.length];

/** A compass bearing, which is null without a heading; or else the array's own angle. */
export function direction(angle, heading, byCompass) {
  if (!byCompass) return angle;
  return heading === null ? null : onCircle(heading - angle);
}

export function directionText(degrees, byCompass) {
  if (!byCompass) return fixed(degrees, 1, "°");
  return degrees === null ? "unknown" : compass(degrees);
}

/** Half of the 95% interval. Null is how JSON says infinite. */
export const reachOf = (std, headingStd = 0) =>
  Math.min(SIGMAS_IN_95_PERCENT * Math.hypot(std ?? Infinity, headingStd), 180);

/** What a stream's bearing is known by: its track, or without tracks its place in the estimate. */
export const sourceOf = (track, place, hasTracks) =>
  track >= 0 ? track : hasTracks ? null : place + 1;

export const sourceColour = (source) =>
  source === null ? colour("faint") : directionColour(GOLDEN_DEG * (source - 1));

/** Each bearing of an estimate. A band's take their direction's colour, and a stream's their own. */
export function bearingsOf(estimate, { byCompass, isBand, hasTracks }) {
  return estimate.bearings.map((bearing, n) => {
    const shown = direction(bearing.angle_deg, estimate.heading_deg, byCompass);
    const source = isBand ? null : sourceOf(bearing.track, n, hasTracks);
    return {
      angle: bearing.angle_deg,
      angleReach: reachOf(bearing.std_deg),
      direction: shown,
      reach: reachOf(bearing.std_deg, byCompass ? estimate.heading_std_deg : 0),
      elevation: bearing.elevation_deg,
      elevationReach: reachOf(bearing.elevation_std_deg),
      amplitude: bearing.amplitude,
      power: bearing.amplitude ? 20 * Math.log10(bearing.amplitude) : null,
      source,
      colour: isBand ? directionColour(shown) : sourceColour(source),
    };
  });
}

/** The one to show where there is room for one. */
export function leadOf(bearings) {
  const strongest = Math.max(...bearings.map(({ amplitude }) => amplitude));
  return bearings.find(({ amplitude }) => amplitude >= AS_STRONG * strongest);
}
