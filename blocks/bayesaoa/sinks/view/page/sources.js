// The table of the subject's bearings. In a stream, each row chooses its source.

import { directionText, sourceColour } from "./bearings.js";
import { choice, choose } from "./choice.js";
import {
  byId,
  cells,
  element,
  fixed,
  interval,
  key,
  onChoosingRow,
  write,
  writeCells,
} from "./text.js";

const MOST_COLUMNS = 5; // With more, the power is left out.
const FAINTEST = 0.45;

const body = byId("bearings");

function columnsOf({ byCompass, extent }) {
  const isRaised = Boolean(extent?.elevations_deg);
  const columns = [
    ["Source", ({ source }) => (source !== null ? `● #${source}` : "●")],
    ["Angle", ({ angle }) => fixed(angle, 2, "°")],
    ["95%", ({ angleReach }) => interval(angleReach)],
    byCompass && ["Compass", ({ direction }) => directionText(direction, true)],
    byCompass && ["95%", ({ direction, reach }) => (direction === null ? "" : interval(reach))],
    isRaised && ["Elevation", ({ elevation }) => fixed(elevation, 1, "°")],
    isRaised && ["95%", ({ elevationReach }) => interval(elevationReach)],
  ].filter(Boolean);
  const power = ["Power", (bearing) => fixed(bearing.power, 1, " dB")];
  return columns.length < MOST_COLUMNS ? [...columns, power] : columns;
}

/** Tracks that the estimate has no bearing for. */
function coasting({ subject, details, patience, isBand }) {
  const isCurrent =
    !isBand && details?.sender === subject.id && subject.time - details.time <= patience;
  return ((isCurrent && details.tracks) || [])
    .filter(({ source: place }) => place === null)
    .filter(({ id }) => !subject.shown.some(({ source }) => source === id))
    .map(({ id, angle_deg }) => ({
      source: id,
      colour: sourceColour(id),
      texts: [`○ #${id}`, fixed(angle_deg, 2, "°"), "coasting"],
    }));
}

export function showSources(scene) {
  const [{ subject, isBand }, columns] = [scene, columnsOf(scene)];
  const heard = (subject?.shown ?? []).map((each) => ({
    ...each,
    texts: columns.map(([, text]) => text(each)),
  }));
  const entries = subject ? [...heard, ...coasting(scene)] : [];
  entries.sort((a, b) => (a.source ?? 1e9) - (b.source ?? 1e9));
  byId("columns").replaceChildren(
    ...cells(entries.length ? columns.map(([title]) => title) : [], "th"),
  );
  // Rows are kept, or a press on one would be lost.
  while (body.rows.length > entries.length) body.lastChild.remove();
  entries.forEach(({ source, colour, texts }, n) => {
    const row = body.rows[n] ?? body.appendChild(element("tr", []));
    writeCells(
      row,
      columns.map((_, column) => texts[column] ?? ""),
    );
    while (row.cells.length > columns.length) row.lastChild.remove();
    row.cells[0].style.color = colour;
    const isChosen = source !== null && source === choice.source;
    const ariaSelected = isChosen && (scene.hasTracks || Boolean(subject.lead));
    Object.assign(row, { source, ariaSelected });
    if (!isBand) row.tabIndex = 0;
  });
  body.style.opacity = Math.max(subject?.age.opacity ?? 1, FAINTEST);
  write(byId("notes"), heard.length ? key(...subject.notes) : "");
}

onChoosingRow(body, ({ source, ariaSelected }) =>
  choose({ source: ariaSelected === "true" ? null : source, among: body.rows.length }),
);
