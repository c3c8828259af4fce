// The page's text. All of it goes in as text nodes, never as markup.

import { bearingsOf, colour, expertColour, trackColour } from "./bearings.js";

const QUIET_SECONDS = 5;
const HINT_MS = 4000; // Long enough to read, and for a status that flickers not to shake the page.

let hintUntil = 0;

const byId = (id) => document.getElementById(id);
const fixed = (number, digits, unit = "") =>
  number === null ? "–" : number.toFixed(digits).replace("-", "−") + unit;

function element(tag, children, style = {}) {
  const made = document.createElement(tag);
  made.append(...children);
  Object.assign(made.style, style);
  return made;
}

const row = (...cells) =>
  element(
    "tr",
    cells.map((cell) => element("td", [cell].flat())),
  );
const key = (...parts) => parts.filter(Boolean).join(" · ");
const tinted = (text, color) => element("span", [text], { color });

export function showStatus(status, hint = "") {
  byId("status").textContent = byId("status").dataset.status = status;
  if (hint) {
    byId("hint").textContent = hint;
    hintUntil = performance.now() + HINT_MS;
  }
  byId("hint").hidden = performance.now() >= hintUntil;
  document.body.classList.toggle("stale", status === "offline" || status === "no data");
}

export function showHeader({ title, latest, seconds }) {
  byId("title").textContent = title;
  document.title = title ? `${title} · bayesaoa` : "bayesaoa";
  if (!latest) return showStatus("waiting");
  if (seconds - latest.seconds > QUIET_SECONDS) showStatus("no data");
  else showStatus(latest.status, latest.status === "no-signal" ? "" : latest.hint);

  const facts = {
    Method: latest.method,
    Frequency: latest.frequency && fixed(latest.frequency / 1e6, 3, " MHz"),
    Antennas: latest.antennas,
    Snapshots: latest.snapshots,
    SNR: fixed(latest.snr_db, 1, " dB"),
    Evaluations: String(latest.evaluations),
    Estimate: String(latest.index),
  };
  byId("facts").replaceChildren(
    ...Object.entries(facts)
      .filter(([, value]) => value)
      .map(([name, value]) => element("div", [element("dt", [name]), element("dd", [value])])),
  );
  const { tracks, truth_deg: truth } = latest;
  byId("now-key").textContent = key("width: 95% interval", "length: power", truth && "◆ truth");
  byId("past-key").textContent = key(
    "dots: estimates",
    tracks && "lines: tracks",
    truth && "bands: truth",
  );
}

export function showBearings(estimate) {
  const heard = bearingsOf(estimate).map(({ angle, reach, power, track, colour }) =>
    row(
      tinted(track ? `● #${track.id}` : "●", colour),
      fixed(angle, 2, "°"),
      `±${fixed(reach, reach < 0.1 ? 3 : 2, "°")}`,
      fixed(power, 1, " dB"),
    ),
  );
  const coasting = (estimate.tracks ?? [])
    .filter(({ source }) => source === null)
    .map(({ id, angle_deg }) =>
      row(tinted(`○ #${id}`, trackColour(id)), fixed(angle_deg, 2, "°"), "coasting", ""),
    );
  // The table keeps its greatest height, or the plot above it would jump with every count.
  const rows = [...heard, ...coasting];
  while (rows.length < Math.min(byId("bearings").rows.length, 6)) rows.push(row("", "", "", ""));
  byId("bearings").replaceChildren(...rows);
}

export function showHedge(hedge, history) {
  byId("hedge").hidden = !history.some((point) => point.hedge);
  if (!hedge) return byId("hedge-key").replaceChildren("idle");
  byId("hedge-key").replaceChildren(
    key(`using ${hedge.threshold}`, hedge.settled ? "settled" : "learning"),
    ...hedge.thresholds.map((threshold, n) => tinted(`■\u00a0${threshold} `, expertColour(n))),
  );
}

export function showBlocks(blocks) {
  const rows = blocks.map(({ name, kind, rate, queue, drops, busy, counters }) => {
    const percent = Math.round(100 * Math.min(busy, 1));
    const fill = colour(percent < 80 ? "accent" : "bad");
    const background = `linear-gradient(to right, ${fill} ${percent}%, ${colour("line")} 0)`;
    const bar = Object.assign(element("span", [], { background }), { className: "bar" });
    return row(
      [name, " ", tinted(kind, colour("faint"))],
      fixed(rate, rate < 100 ? 1 : 0),
      queue,
      drops ? tinted(drops, colour("bad")) : drops,
      [`${percent}%`, bar],
      Object.entries(counters)
        .map(([what, count]) => `${what} ${count}`)
        .join(", "),
    );
  });
  byId("blocks").replaceChildren(...rows);
}
