// What the map says beside its picture: which way to go, the chosen fix, and the list of all.

import { fullTurn, halfTurn } from "./map-ground.js";
import { byId, element, fixed, hertz, key, write } from "./text.js";

const COMPASS_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split(" ");
const AHEAD_DEG = 5;
const FAINTEST_WORDS = 0.55;
const EARLIEST_UNIX_TIME = 1e9; // Smaller times count from the start of a stream.

const twoDigits = (value) => value.toFixed(value >= 9.95 ? 0 : value >= 0.995 ? 1 : 2);

function distanceText(metres) {
  if (metres < 999.5) return `${metres.toFixed(metres < 9.95 ? 1 : 0)} m`;
  return `${(metres / 1e3).toFixed(metres < 9995 ? 2 : metres < 99_950 ? 1 : 0)} km`;
}

function regionText({ major_m: major, minor_m: minor }, isShort) {
  if (major === null || minor === null) return "";
  const [scale, unit] = major < 1000 ? [1, "m"] : [1000, "km"];
  return `±${twoDigits(major / scale)}${isShort ? "" : ` × ${twoDigits(minor / scale)}`} ${unit}`;
}

function courseText(bearing) {
  const degrees = String(Math.round(bearing) % 360).padStart(3, "0");
  return `${COMPASS_POINTS[Math.round(bearing / 22.5) % 16]} ${degrees}°`;
}

function turnText(turn) {
  if (Math.abs(turn) < AHEAD_DEG) return "straight ahead";
  if (Math.abs(turn) > 180 - AHEAD_DEG) return "straight behind";
  return `${Math.round(Math.abs(turn))}° to your ${turn < 0 ? "left" : "right"}`;
}

/** The time of day; on another day, the date, and in full the time too. */
function heardText({ time }, isFull) {
  if (time === null) return "";
  if (time < EARLIEST_UNIX_TIME) return `at ${time.toFixed(0)} s`;
  const when = new Date(1000 * time);
  const clock = when.toLocaleTimeString("en-GB");
  if (when.toDateString() === new Date().toDateString()) return clock;
  const day = when.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  return isFull ? `${day} ${when.getFullYear()}, ${clock}` : `${day} ${clock.slice(0, 5)}`;
}

/** A bare number says little, so its frequency goes with it. */
function nameOf({ transmitter, frequency, label }) {
  if (label) return key(label, frequency && hertz(frequency, 4));
  return /^\d+$/.test(transmitter)
    ? key(`#${transmitter}`, frequency && hertz(frequency, 4))
    : transmitter;
}

export const shortNameOf = ({ transmitter, label }) =>
  label ?? transmitter.replace(/^(?=\d+$)/, "#");

function mapAppLink([x, y]) {
  const [latitude, longitude] = [y, halfTurn(x)].map((degrees) => degrees.toFixed(6));
  const place = `${latitude},${longitude}`;
  if (/Android/.test(navigator.userAgent)) return `geo:${place}?q=${place}`;
  if (/iPhone|iPad|Macintosh/.test(navigator.userAgent)) {
    return `https://maps.apple.com/?ll=${place}&q=${place}`;
  }
  return `https://www.openstreetmap.org/?mlat=${latitude}&mlon=${longitude}&zoom=16`;
}

function say(id, text) {
  write(byId(id), text);
  byId(id).hidden = !text;
}

function originText({ name, isLive, isMoving }) {
  if (name) return `from ${name}`;
  return isLive ? "" : isMoving ? "from the end of the route" : "from the receiver";
}

export function showLead(fix, receiver, ground) {
  const place = ground.placeOf(fix);
  const way = place && receiver && ground.between(receiver.point, place);
  const bearing = place ? (way?.bearing ?? null) : fix.move_deg;
  const heading = receiver?.heading ?? null;
  const turn = halfTurn(bearing - heading);
  const isInside = way && ground.isInRegion(receiver.point, fix);
  byId("lead").dataset.status = fix.status;
  say("lead-name", nameOf(fix));
  say("lead-status", fix.status);
  say("lead-distance", way ? distanceText(way.metres) : place ? "Located" : "No fix");
  say("lead-course", bearing === null ? "" : `${place ? "" : "move "}${courseText(bearing)}`);
  say("lead-turn", bearing === null || heading === null ? "" : turnText(turn));
  const from = bearing !== null && receiver && originText(receiver);
  say("lead-from", key(regionText(fix, true), isInside && "inside the region", from));
  say("lead-hint", fix.hint);
  byId("dial").classList.toggle("blank", bearing === null);
  byId("dial-arrow").setAttribute("transform", `rotate(${turn})`);
  byId("dial-north").setAttribute("transform", `rotate(${-heading})`);
  byId("open-place").hidden = !place || ground.inMetres;
  if (!byId("open-place").hidden) byId("open-place").href = mapAppLink(place);
}

export function showNoFix(reason) {
  say("lead-name", reason);
  for (const part of ["status", "distance", "course", "turn", "from", "hint"])
    say(`lead-${part}`, "");
  byId("dial").classList.add("blank");
  byId("open-place").hidden = true;
  byId("fix-facts").replaceChildren();
}

export function showAges(ages, chosen) {
  const opacityOf = (name) => Math.max(ages.get(name)?.opacity ?? 1, FAINTEST_WORDS);
  const text = ages.get(chosen?.transmitter)?.text;
  say("lead-age", text ? `${byId("lead-from").hidden ? "" : "· "}heard ${text}` : "");
  byId("lead").style.opacity = opacityOf(chosen?.transmitter);
  for (const row of byId("fix-rows").rows) row.style.opacity = opacityOf(row.dataset.transmitter);
}

export function showDetails(fix, ground) {
  const place = ground.placeOf(fix);
  const bar = fix.up_std_m === null ? "" : ` ±${twoDigits(1.96 * fix.up_std_m)}`;
  const facts = Object.entries({
    Position: place && ground.describe(place, fix.minor_m < 10).join(", "),
    Height: fix.up_m !== null && `${fixed(fix.up_m, 2)}${bar} m`,
    "95% region": regionText(fix),
    Frequency: fix.frequency !== null && hertz(fix.frequency, 4),
    Bearings: key(String(fix.looks), fix.std_deg !== null && `off by ${twoDigits(fix.std_deg)}°`),
    Motion: fix.moving && "moving",
    "To narrow it": place && fix.move_deg !== null && `move ${courseText(fullTurn(fix.move_deg))}`,
    "Last heard": heardText(fix, true),
    "In files of fixes": fix.label && fix.label !== `#${fix.transmitter}` && fix.transmitter,
  }).filter(([, value]) => value);
  if (byId("fix-facts").textContent === facts.flat().join("")) return;
  byId("fix-facts").replaceChildren(
    ...facts.flatMap(([name, value]) => [element("dt", [name]), element("dd", [value])]),
  );
}

/** A row stays where it is, and a newcomer goes at the end, so that none moves under a finger. */
export function showList(fixes, chosen) {
  const body = byId("fix-rows");
  const rows = new Map([...body.rows].map((row) => [row.dataset.transmitter, row]));
  for (const fix of fixes) {
    const row = rows.get(fix.transmitter) ?? Object.assign(element("tr", []), { tabIndex: 0 });
    rows.delete(fix.transmitter);
    if (row.dataset.number !== String(fix.number)) {
      const { transmitter, status, number } = fix;
      Object.assign(row.dataset, { transmitter, status, number });
      row.title = key(nameOf(fix), fix.hint);
      [
        fix.label ?? nameOf(fix).replace(" MHz", ""),
        status,
        regionText(fix, true),
        heardText(fix),
      ].forEach((text, n) => {
        (row.cells[n] ?? row.insertCell()).textContent = text;
      });
    }
    row.setAttribute("aria-selected", fix === chosen);
    if (!row.isConnected) body.append(row);
  }
  for (const row of rows.values()) row.remove();
  byId("fix-list").hidden = fixes.length < 2;
  byId("fix-count").textContent = `${fixes.length} · choose one`;
}
