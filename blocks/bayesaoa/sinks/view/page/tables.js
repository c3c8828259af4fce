// The page's header and tables.

import { bearingsOf, colour, expertColour, headingOf, trackColour } from "./bearings.js";
import { byId, cells, compass, element, fixed, hertz, interval, key, row, tinted } from "./text.js";

const QUIET_SECONDS = 5;
const HINT_MS = 4000; // Long enough to read, and for a status that flickers not to shake the page.

let hintUntil = 0;

export function showStatus(status, hint = "") {
  byId("status").textContent = byId("status").dataset.status = status;
  if (hint) {
    byId("hint").textContent = hint;
    hintUntil = performance.now() + HINT_MS;
  }
  byId("hint").hidden = performance.now() >= hintUntil;
  document.body.classList.toggle("stale", status === "offline" || status === "no data");
}

function statusOf({ latest, seconds, ended, band, tuning, blocks, map }, subject) {
  const troubles = blocks.filter(({ trouble }) => trouble).map((b) => `${b.name}: ${b.trouble}`);
  const hint = key(...troubles, subject?.status === "no-signal" ? "" : subject?.hint);
  if (ended) return ["ended", hint];
  if (map && !latest) return ["locating", hint];
  // A scan that hears nothing sends nothing, so its source says whether it is alive.
  const isScanning = (band || tuning) && blocks[0].rate > 0;
  if (!isScanning && !latest) return [troubles.length ? "no data" : "waiting", hint];
  if (!isScanning && seconds - latest.seconds > QUIET_SECONDS) return ["no data", hint];
  return [subject?.status ?? "scanning", hint];
}

/** The subject is the estimate that the page is about; for a band, the followed signal's. */
export function showHeader(state, subject, signals) {
  const { title, latest, band } = state;
  byId("title").textContent = title;
  document.title = title ? `${title} · bayesaoa` : "bayesaoa";
  showStatus(...statusOf(state, subject));
  if (!latest) return;

  const heading = headingOf(latest);
  const facts = {
    Method: latest.method,
    Centre: band?.spectrum && hertz(band.spectrum.centre, 3),
    Span: band?.spectrum && hertz(band.spectrum.rate, 1),
    Frequency: !band && latest.frequency && hertz(latest.frequency, 3),
    Antennas: latest.antennas,
    Heading: heading !== null && compass(heading),
    "On the air": band && String(signals),
    Snapshots: subject?.snapshots,
    SNR: subject && fixed(subject.snr_db, 1, " dB"),
    Confidence: subject?.confidence && fixed(100 * subject.confidence, 0, "%"),
    Evaluations: !band && String(latest.evaluations),
    Estimate: String(latest.index),
  };
  byId("facts").replaceChildren(
    ...Object.entries(facts)
      .filter(([, value]) => value)
      .map(([name, value]) => element("div", [element("dt", [name]), element("dd", [value])])),
  );
}

export function showKeys({ band }, subject, isSky) {
  const { tracks, truth_deg: truth, alternatives_deg: alternatives } = subject ?? {};
  byId("now-title").textContent = key(
    isSky ? "Sky" : "Bearings",
    band && subject && hertz(subject.frequency, 4),
  );
  byId("now-key").textContent = key(
    isSky ? "box: 95% intervals · rings: elevation" : "width: 95% interval · length: power",
    truth && "◆ truth",
    alternatives && "○ would also fit",
  );
  byId("past-key").textContent = key(
    "dots: estimates",
    !band && tracks && "lines: tracks",
    truth && "bands: truth",
  );
}

export function showBearings(estimate) {
  byId("sources").hidden = !estimate;
  byId("notes").textContent = key(...(estimate?.notes ?? []).filter((n) => n !== estimate.hint));
  if (!estimate) return;
  const isCompass = headingOf(estimate) !== null;
  const columns = [
    ["Source", ({ track, colour }) => tinted(track ? `● #${track.id}` : "●", colour)],
    ["Angle", ({ angle }) => fixed(angle, 2, "°")],
    ["95%", ({ angleReach }) => interval(angleReach)],
    isCompass && ["Compass", ({ direction }) => compass(direction)],
    isCompass && estimate.bearing_std_deg && ["95%", ({ reach }) => interval(reach)],
    estimate.elevations_deg && ["Elevation", ({ elevation }) => fixed(elevation, 1, "°")],
    estimate.elevations_deg && ["95%", ({ elevationReach }) => interval(elevationReach)],
    ["Power", ({ power }) => fixed(power, 1, " dB")],
  ].filter(Boolean);
  const titles = columns.map(([title]) => title);
  byId("columns").replaceChildren(...cells(titles, "th"));
  const padded = (...first) => row(...columns.map((_, n) => first[n] ?? ""));
  const heard = bearingsOf(estimate).map((each) => row(...columns.map(([, text]) => text(each))));
  const coasting = (estimate.tracks ?? [])
    .filter(({ source }) => source === null)
    .map(({ id, angle_deg }) =>
      padded(tinted(`○ #${id}`, trackColour(id)), fixed(angle_deg, 2, "°"), "coasting"),
    );
  // The table keeps its greatest height, or the plot above it would jump with every count.
  const rows = [...heard, ...coasting];
  while (rows.length < Math.min(byId("bearings").rows.length, 6)) rows.push(padded());
  byId("bearings").replaceChildren(...rows);
}

export function showHedge(hedge, history) {
  byId("hedge").hidden = !history.some((point) => point.hedge);
  if (!hedge) return byId("hedge-key").replaceChildren("idle");
  const experts = hedge.thresholds.map((threshold, n) => {
    const text = `■\u00a0${threshold}:\u00a0${fixed(100 * hedge.weights[n], 0, "%")}`;
    const expert = tinted(text, expertColour(n));
    expert.classList.toggle("chosen", threshold === hedge.threshold);
    return [expert, " "];
  });
  const state = key(hedge.settled ? "settled" : "learning", "line: the threshold in use");
  byId("hedge-key").replaceChildren(state, ...experts.flat());
}

export function showBlocks(blocks) {
  const rows = blocks.map(({ name, kind, rate, queue, drops, busy, counters, trouble }) => {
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
      trouble
        ? tinted(trouble, colour("bad"))
        : Object.entries(counters)
            .map(([what, count]) => `${what} ${count}`)
            .join(", "),
    );
  });
  byId("blocks").replaceChildren(...rows);
}
