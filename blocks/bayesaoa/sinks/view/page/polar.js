// The array from above: bearings by their power, or with elevations, a plot of the sky.

import { colour, direction, directionColour, onCircle } from "./bearings.js";
import { choice } from "./choice.js";
import { byId, fixed, key, shape, write } from "./text.js";

const RANGE_DB = 30;
const SHORTEST = 0.12; // Of the radius that data may reach,
const RIM = 1.1; // as is the rim.
const LABEL_PIXELS = { x: 40, y: 22 };
const THINNEST_DEG = 1;
const FORGOTTEN_SECONDS = 60;
const OTHERS = 0.3; // The opacity of the sources that are not chosen.
const POINTS = { 0: "N", 90: "E", 180: "S", 270: "W" };

/** Where bearings lie along the radius, from 0 to 1, and the rings to draw. */
function byLevel(bearings, rangeDb) {
  const strongest = Math.max(...bearings.map(({ level }) => level));
  const radius = (decibels) => Math.max(1 + decibels / rangeDb, SHORTEST);
  return {
    extent: ({ level }) => [0, radius(level - strongest)],
    radius: ({ level }) => radius(level - strongest),
    rings: [-2 / 3, -1 / 3, 0].map((share) => [
      1 + share,
      fixed(share * rangeDb, 0, share ? "" : " dB"),
    ]),
  };
}

/** The pole is in the middle, and the rim is the horizon unless sources lie on both sides of it. */
function byElevation([lowest, highest]) {
  const [pole, rim] = lowest < 0 && highest > 0 ? [90, -90] : [lowest < 0 ? -90 : 90, 0];
  const radius = (elevation) => Math.min(Math.max((pole - elevation) / (pole - rim), 0), 1);
  return {
    extent: ({ elevation, elevationReach }) => {
      const reach = Math.max(elevationReach, THINNEST_DEG / 2);
      return [radius(elevation - reach), radius(elevation + reach)].sort();
    },
    radius: ({ elevation }) => radius(elevation),
    rings: [1 / 3, 2 / 3, 1].map((share) => [share, fixed(pole + share * (rim - pole), 0, "°")]),
  };
}

/** The array's angles count anticlockwise from the top, and the compass's clockwise. */
class Dial {
  constructor({ clientWidth: width, clientHeight: height }, isHalf, byCompass) {
    const tall = (height - 2 * LABEL_PIXELS.y) / (isHalf ? 1 : 2);
    this.size = Math.max(Math.min(width / 2 - LABEL_PIXELS.x, tall), 1) / RIM;
    this.centre = [width / 2, (height + (isHalf ? RIM * this.size : 0)) / 2];
    this.turn = ((byCompass ? 1 : -1) * Math.PI) / 180;
  }

  at(degrees, radius, pixels = 0) {
    const [reach, [x, y]] = [radius * this.size + pixels, this.centre];
    return [x + reach * Math.sin(this.turn * degrees), y - reach * Math.cos(this.turn * degrees)];
  }

  arc(from, to, radius) {
    const steps = Math.ceil(Math.abs(to - from) / 3) || 1;
    return Array.from({ length: steps + 1 }, (_, n) =>
      this.at(from + ((to - from) * n) / steps, radius),
    );
  }

  wedge(from, to, [inner, outer], style) {
    return shape("polygon", {
      points: [this.arc(from, to, outer), this.arc(to, from, inner)],
      ...style,
    });
  }

  dot(degrees, radius, style) {
    const [cx, cy] = this.at(degrees, radius);
    return shape("circle", { cx, cy, r: 4, ...style });
  }

  label(degrees, radius, pixels, text) {
    const [x, y] = this.at(degrees, radius, pixels);
    return shape("text", { x, y }, text);
  }
}

/** The chosen one; or all that were heard lately; or else the last that was. */
function sendersOf({ chosen, subject, heard, isBand }) {
  const only = chosen ?? (isBand ? null : subject);
  const known = (only ? [only] : heard).filter(({ shown }) => shown.length);
  const recent = known.filter(({ age }) => age.seconds < FORGOTTEN_SECONDS);
  return recent.length ? recent.reverse() : known.slice(0, 1);
}

/** Of the spokes that labels could lie along, the one furthest from any bearing. */
function clearest(spokes, bearings, before) {
  const room = (spoke) =>
    Math.min(...bearings.map((b) => Math.abs(onCircle(b.shown - spoke + 180) - 180) - b.reach));
  const best = spokes.reduce((one, other) => (room(other) > room(one) ? other : one));
  return spokes.includes(before) && room(before) > Math.min(room(best) - 5, 12) ? before : best;
}

let labelSpoke = null;

export function drawPolar(scene, [from, to], isEmpty) {
  const { extent, isBand, details, subject } = scene;
  const senders = isEmpty ? [] : sendersOf(scene);
  // One plot has one kind of angle: the array's, while the newest here has no heading.
  const heading = scene.byCompass
    ? ((senders.at(-1) ?? scene.heard[0])?.heading_deg ?? null)
    : null;
  const byCompass = heading !== null;
  const turned = (angle) => direction(angle, heading, byCompass);
  const bearings = senders
    .flatMap(({ shown, lead, age, snr_db, id }) =>
      shown.map((each) => ({
        ...each,
        id,
        opacity: age.opacity * (choice.source === null || each === lead ? 1 : OTHERS),
        shown: byCompass ? each.direction : each.angle,
        level: each.power ?? snr_db ?? 0,
      })),
    )
    .filter(({ shown }) => shown !== null);
  const isSky = Boolean(extent?.elevations_deg) && bearings.every((b) => b.elevation !== null);
  const scale = isSky
    ? byElevation(extent.elevations_deg)
    : byLevel(bearings, RANGE_DB * (1 + isBand));
  const isHalf = !byCompass && from >= -90 && to <= 90;
  const [first, last] = isHalf ? [-90, 90] : [-180, 180];
  const dial = new Dial(byId("polar"), isHalf, byCompass);
  const spokes = Array.from({ length: isHalf ? 7 : 12 }, (_, n) => last - 30 * n);
  const line = (points, kind) => shape("polyline", { points, class: kind });
  const own = senders.length === 1 && details?.sender === senders[0].id ? details : null;
  const isCurrent = own && Math.abs(own.time - senders[0].time) <= scene.patience;
  const curve = isCurrent && !isBand && !isSky && own.spectrum;
  const truths = (isCurrent && own.truth_deg) || [];
  const alternatives = senders.length === 1 ? senders[0].alternatives_deg : [];
  const hasWheel = isBand && byCompass === scene.byCompass;
  const between = spokes.map((spoke) => spoke - 15).filter((spoke) => spoke > first);
  labelSpoke = clearest(between, bearings, labelSpoke);

  byId("polar").replaceChildren(
    dial.wedge(first, last, [0, RIM], { fill: colour("page") }),
    dial.wedge(turned(from), turned(from) + (byCompass ? from - to : to - from), [0, RIM], {
      class: "sector",
    }),
    ...spokes.map((spoke) => line([dial.centre, dial.at(spoke, RIM)], "grid")),
    ...scale.rings.map(([radius]) => line(dial.arc(first, last, radius), "grid")),
    ...Array.from({ length: hasWheel ? (last - first) / 10 : 0 }, (_, n) => first + 10 * n).map(
      (edge) =>
        dial.wedge(edge, edge + 10.5, [RIM - 0.025, RIM], { fill: directionColour(edge + 5) }),
    ),
    shape(
      "g",
      { opacity: senders[0]?.age.opacity ?? 0 },
      curve
        ? line(
            curve.angles_deg.map((a, n) =>
              dial.at(turned(a), Math.max(1 + curve.powers_db[n] / RANGE_DB, 0)),
            ),
            "curve",
          )
        : "",
      ...truths.map((angle) => dial.dot(turned(angle), (1 + RIM) / 2, { class: "truth", r: 3 })),
      ...alternatives.map((angle) =>
        dial.dot(turned(angle), (1 + RIM) / 2, { class: "alternative" }),
      ),
    ),
    ...bearings.map((bearing) => {
      const { shown, colour: fill, opacity, id } = bearing;
      const reach = Math.max(byCompass ? bearing.reach : bearing.angleReach, THINNEST_DEG / 2);
      return shape(
        "g",
        { class: "wedge", opacity, fill, "data-sender": id },
        dial.wedge(shown - reach, shown + reach, scale.extent(bearing), { stroke: fill }),
        dial.dot(shown, scale.radius(bearing), {}),
      );
    }),
    ...scale.rings.map(([radius, text]) => dial.label(labelSpoke, radius, -8, text)),
    ...spokes.map((spoke) => {
      const text = byCompass
        ? (POINTS[onCircle(spoke)] ?? `${onCircle(spoke)}°`)
        : fixed(spoke, 0, "°");
      return dial.label(spoke, RIM, 10 + 10 * Math.abs(Math.sin((spoke * Math.PI) / 180)), text);
    }),
  );
  write(byId("now-title"), isSky ? "Sky" : "Bearings");
  write(
    byId("now-key"),
    key(
      extent?.has_heading && (byCompass ? "compass" : "array angles"),
      isSky ? "rings: elevation" : key("width: 95%", !extent?.has_heading && "length: power"),
      subject && details?.truth_deg && "● truth",
      alternatives.length && "○ would also fit",
    ),
  );
}
