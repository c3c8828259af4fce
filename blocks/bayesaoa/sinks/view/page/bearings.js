// What the plots and the tables share, so that a source looks the same in all of them.

const TRACK_COLOURS = ["#4cc2ff", "#ffb84d", "#52d89c", "#e58cff", "#f4e46b", "#8f9dff"];
const EXPERT_COLOURS = ["#7a6ce0", "#3f83d9", "#27b3c9", "#52d89c", "#d9e86b", "#ffb84d"];

const SIGMAS_IN_95_PERCENT = 1.96;

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export const trackColour = (id) => TRACK_COLOURS[(id - 1) % TRACK_COLOURS.length];

export const expertColour = (n) => EXPERT_COLOURS[n % EXPERT_COLOURS.length];

/** Each bearing of an estimate, with the track that took it. Null is how JSON says infinite. */
export function bearingsOf(estimate) {
  const plain = colour(estimate.tracks ? "faint" : "accent");
  return estimate.angles_deg.map((angle, n) => {
    const track = estimate.tracks?.find(({ source }) => source === n);
    return {
      angle,
      track,
      reach: Math.min(SIGMAS_IN_95_PERCENT * (estimate.std_deg[n] ?? Infinity), 180),
      power: estimate.powers_db[n],
      colour: track ? trackColour(track.id) : estimate.status === "ok" ? plain : colour("bad"),
    };
  });
}
