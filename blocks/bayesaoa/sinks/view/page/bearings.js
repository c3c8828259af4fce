// What the plots and the tables share, so that a source looks the same in all of them.

const TRACK_COLOURS = ["#4cc2ff", "#ffb84d", "#52d89c", "#e58cff", "#f4e46b", "#8f9dff"];
const EXPERT_COLOURS = ["#7a6ce0", "#3f83d9", "#27b3c9", "#52d89c", "#d9e86b", "#ffb84d"];

const SIGMAS_IN_95_PERCENT = 1.96;

const themed = new Map();

export function colour(name) {
  if (!themed.has(name)) {
    themed.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  }
  return themed.get(name);
}

export const trackColour = (id) => TRACK_COLOURS[(id - 1) % TRACK_COLOURS.length];

export const expertColour = (n) => EXPERT_COLOURS[n % EXPERT_COLOURS.length];

const hexByte = (share) =>
  Math.round(255 * share)
    .toString(16)
    .padStart(2, "0");

export const faded = (hex, opacity) => hex + hexByte(opacity);

export const onCircle = (degrees) => ((degrees % 360) + 360) % 360;

/** An estimate's heading, unless it has none or gpsd does not know it. */
export const headingOf = (estimate) => estimate?.heading_deg ?? null;

/** The compass bearing if there is a heading, and otherwise the array's own angle. */
export const direction = (angle, heading) => (heading === null ? angle : onCircle(heading - angle));

const context = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
const HUES = Array.from({ length: 360 }, (_, degrees) => {
  context.fillStyle = `oklch(0.76 0.16 ${degrees + 235})`; // All equally light.
  context.fillRect(0, 0, 1, 1);
  return [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)].map((byte) => byte / 255);
});

/** Red, green and blue from 0 to 1: once round the hues for once round the horizon. */
export const hueOf = (degrees) => HUES[onCircle(Math.round(degrees))];

export const directionColour = (degrees) => `#${hueOf(degrees).map(hexByte).join("")}`;

/** Half of the 95% interval. Null is how JSON says infinite. */
export const reachOf = (std) => Math.min(SIGMAS_IN_95_PERCENT * (std ?? Infinity), 180);

/** Each bearing of an estimate. A band's take their direction's colour, and others their track's. */
export function bearingsOf(estimate) {
  const plain = colour(estimate.status !== "ok" ? "bad" : estimate.tracks ? "faint" : "accent");
  // A compass bearing's bar holds the heading's error too.
  const bars = (headingOf(estimate) !== null && estimate.bearing_std_deg) || estimate.std_deg;
  return estimate.angles_deg.map((angle, n) => {
    const track = estimate.tracks?.find(({ source }) => source === n);
    const shown = direction(angle, headingOf(estimate));
    const ownColour = track ? trackColour(track.id) : plain;
    return {
      angle,
      direction: shown,
      track,
      angleReach: reachOf(estimate.std_deg[n]),
      reach: reachOf(bars[n]),
      elevation: estimate.elevations_deg?.[n],
      elevationReach: reachOf(estimate.elevation_std_deg?.[n]),
      power: estimate.powers_db[n],
      colour: "signal" in estimate ? directionColour(shown) : ownColour,
    };
  });
}
