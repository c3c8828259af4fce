// The table of the subject's bearings.

import { directionText, trackColour } from "./bearings.js";
import { byId, cells, fixed, interval, key, row, tinted, write } from "./text.js";

export function showSources({ subject, details, byCompass, extent, patience, isBand }) {
  const isRaised = Boolean(extent?.elevations_deg);
  const columns = [
    ["Source", ({ track, colour }) => tinted(track === null || isBand ? "●" : `● #${track}`, colour)],
    ["Angle", ({ angle }) => fixed(angle, 2, "°")],
    ["95%", ({ angleReach }) => interval(angleReach)],
    byCompass && ["Compass", ({ direction }) => directionText(direction, true)],
    byCompass && ["95%", ({ direction, reach }) => (direction === null ? "" : interval(reach))],
    isRaised && ["Elevation", ({ elevation }) => fixed(elevation, 1, "°")],
    isRaised && ["95%", ({ elevationReach }) => interval(elevationReach)],
    ["Power", ({ power }) => fixed(power, 1, " dB")],
  ].filter(Boolean);
  const isCurrent = subject && details?.sender === subject.id && subject.time - details.time <= patience;
  const coasting = ((isCurrent && !isBand && details.tracks) || [])
    .filter(({ id, source }) => source === null && !subject.shown.some(({ track }) => track === id))
    .map(({ id, angle_deg }) => row(tinted(`○ #${id}`, trackColour(id)), fixed(angle_deg, 2, "°"), "coasting"));
  const heard = (subject?.shown ?? []).map((each) => row(...columns.map(([, text]) => text(each))));
  byId("columns").replaceChildren(...cells(subject?.lead ? columns.map(([title]) => title) : [], "th"));
  byId("bearings").replaceChildren(...heard, ...coasting);
  byId("bearings").style.opacity = Math.max(subject?.age.opacity ?? 1, 0.45);
  write(byId("notes"), subject?.lead ? key(...subject.notes) : "");
}
