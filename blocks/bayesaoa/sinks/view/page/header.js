// What stays in view: the chosen transmitter's bearing, its age and the status. And the facts.

import { directionText, onCircle } from "./bearings.js";
import { choice, hasChosen } from "./choice.js";
import { nameOf } from "./scene.js";
import { statusOf } from "./status.js";
import { byId, compass, counted, element, fixed, hertz, interval, key, write } from "./text.js";
import { fullTimeText } from "./time.js";

const FAULT_MS = 4000; // Long enough to read, if the status flickers.
const FAINTEST_FIGURE = 0.45; // It must still be read.

let faultUntil = 0;
let faultTopic = "";

function showStatus(scene) {
  const [status, reason, isFault] = statusOf(scene);
  byId("status").dataset.status = status;
  write(byId("status"), status);
  const topic = JSON.stringify([choice, scene.ended]);
  if (!reason && topic === faultTopic && performance.now() < faultUntil) return;
  [faultUntil, faultTopic] = [status === "poor-fit" ? performance.now() + FAULT_MS : 0, topic];
  write(byId("hint"), reason ?? "");
  byId("hint").title = reason ?? "";
  byId("hint").classList.toggle("refused", Boolean(isFault));
}

/** Bare seconds would read as a second age. */
const atText = (...time) => fullTimeText(...time).replace(/^(?=[\d.]+ s$)/, "at ");

/** Where a compass bearing is expected, an array's angle must not look like one. */
function sideText(angle) {
  const turn = onCircle(angle + 180) - 180;
  return `${Math.round(Math.abs(turn))}° ${turn < 0 ? "right" : "left"}`;
}

function subjectTexts(scene) {
  const { subject, extent, byCompass, heard } = scene;
  const time = extent ? atText(scene.time, extent, scene.isPast ? 3 : 0) : "";
  if (!subject) {
    const fresh = heard.filter(({ age }) => age.isFresh).length;
    const all = counted(heard.length, scene.isBand ? "transmitter" : "station");
    const name = choice.channel
      ? `Channel ${hertz(choice.channel[0], 4)}`
      : heard.length
        ? all
        : "";
    const kind =
      heard.length && !choice.channel
        ? `${fresh} ${scene.isPresent ? "on the air" : "heard just then"} · choose one`
        : "";
    return { bearing: "–", name, kind, age: "", time };
  }
  const { lead, age } = subject;
  const tuned = subject.frequency !== null && hertz(subject.frequency, 4);
  const name = key(
    choice.source !== null && `#${choice.source}`,
    ...new Set([nameOf(subject), tuned]),
  );
  if (!lead) return { bearing: "–", name, kind: "", age: "", time };
  const isCompass = byCompass && lead.direction !== null;
  return {
    bearing:
      byCompass && !isCompass ? sideText(lead.angle) : directionText(lead.direction, byCompass),
    name,
    kind: key(
      `${isCompass ? "compass" : "array angle"} ${interval(lead.reach)}`,
      subject.status !== "ok" && subject.status,
      subject.shown.length > 1 && `1 of ${subject.shown.length}`,
    ),
    age: age.text,
    time: atText(subject.time, extent, scene.isPresent && age.isFresh ? 0 : 3),
  };
}

export function showHeader(scene, isAway) {
  const { subject, title } = scene;
  write(byId("title"), title);
  document.title = key(title, "bayesaoa");
  showStatus(scene);
  document.querySelector("header").classList.toggle("bare", Boolean(scene.map) && !scene.extent);
  for (const [name, text] of Object.entries(subjectTexts(scene)))
    write(byId(`subject-${name}`), text);
  const opacity = Math.max(subject?.age.opacity ?? 0, FAINTEST_FIGURE);
  const color = subject?.age.isFresh && subject.lead ? subject.lead.colour : "";
  const fontSize = /left|right/.test(byId("subject-bearing").textContent) ? "34px" : "";
  Object.assign(byId("subject-bearing").style, { opacity, color, fontSize });
  byId("all").disabled = !hasChosen();
  byId("live").disabled = !isAway;
  write(byId("live"), scene.ended || scene.stored ? "End" : "Live");
}

/** The same facts are listed whoever is chosen, so that the panel keeps its size. */
export function showFacts({ subject, heard, spectrum, isBand, extent }) {
  const [own, latest] = [subject?.later ? null : subject, subject ?? heard[0]];
  const estimate = own?.silence ?? own;
  const facts = {
    Method: latest?.method,
    Antennas: latest?.antennas,
    ...(spectrum && { Centre: hertz(spectrum.centre, 3), Span: hertz(spectrum.rate, 1) }),
    Frequency: own?.frequency && hertz(own.frequency, 4),
    ...(isBand && { Width: own?.bandwidth && hertz(own.bandwidth, 1) }),
    ...(extent?.has_heading && {
      Heading: latest && latest.heading_deg !== null && compass(latest.heading_deg),
    }),
    SNR: estimate && fixed(estimate.snr_db, 1, " dB"),
    Confidence: estimate?.confidence && fixed(100 * estimate.confidence, 0, "%"),
    Snapshots: estimate?.snapshots > 0 && estimate.snapshots,
    Evaluations: estimate?.evaluations > 0 && estimate.evaluations,
    Estimate: estimate?.index >= 0 && String(estimate.index),
  };
  const entry = ([name, value]) =>
    element("div", [element("dt", [name]), element("dd", [value || "–"])]);
  byId("facts").replaceChildren(...Object.entries(facts).map(entry));
  byId("facts").style.opacity = Math.max(latest?.age.opacity ?? 0, FAINTEST_FIGURE);
}
