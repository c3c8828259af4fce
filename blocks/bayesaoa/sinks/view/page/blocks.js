// The table of the graph's blocks.

import { colour } from "./bearings.js";
import { byId, element, fixed, row, tinted, write } from "./text.js";

const BUSY_PERCENT = 80;

export function showBlocks({ blocks, isOffline, isPast }) {
  const rows = blocks.map(({ name, kind, rate, queue, drops, busy, counters, trouble }) => {
    const percent = Math.round(100 * Math.min(busy, 1));
    const fill = colour(percent < BUSY_PERCENT ? "accent" : "bad");
    const background = `linear-gradient(to right, ${fill} ${percent}%, ${colour("line")} 0)`;
    const bar = Object.assign(element("span", [], { background }), { className: "bar" });
    const counts = Object.entries(counters).map(([what, count]) => `${what} ${count}`);
    return row(
      [name, " ", tinted(kind, colour("faint"))],
      fixed(rate, rate < 100 ? 1 : 0),
      queue,
      drops ? tinted(drops, colour("bad")) : drops,
      [`${percent}%`, bar],
      trouble ? tinted(trouble, colour("bad")) : counts.join(", "),
    );
  });
  byId("blocks").replaceChildren(...rows);
  byId("blocks").style.opacity = isOffline ? 0.45 : 1;
  write(byId("health-key"), isOffline ? "as they last were" : isPast ? "as they are now" : "");
}
