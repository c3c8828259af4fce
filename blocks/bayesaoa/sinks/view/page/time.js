// The timeline's times as text, and back. Its `extent` says whether they are dates, seconds or
// the numbers of estimates.

import { counted, fixed } from "./text.js";

const ROUND_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];
const DAY = 86_400;
const LONG_SECONDS = 1000; // A longer run with no date is told in hours, minutes and seconds.

const isLong = ({ end }) => end >= LONG_SECONDS;

const two = (number) => String(number).padStart(2, "0");

const dayText = (time) =>
  new Date(1000 * time).toLocaleDateString("en-GB", {
    day: "numeric",
    month: "short",
    year: "numeric",
  });

const zoneSeconds = (time) => -60 * new Date(1000 * time).getTimezoneOffset();

/** A later run with no dates is drawn after the last, but is told by its own clock. */
function stretchAt(time, { stretches }) {
  const place = Math.max(
    stretches.findLastIndex(({ start }) => start <= time),
    0,
  );
  return { ...stretches[place], number: place + 1 };
}

/** With negative `digits`, a clock leaves out its seconds. */
export function timeText(time, extent, digits = 3) {
  const { shift, unit } = stretchAt(time, extent);
  const [own, isDated] = [time - shift, unit === "dates"];
  if (unit === "estimates") return `no. ${Math.floor(own)}`;
  if (!isDated && (!isLong(extent) || own < 0)) return fixed(own, Math.max(digits, 0), " s");
  const [whole, part] = (own + (isDated ? zoneSeconds(own) : 0))
    .toFixed(Math.max(digits, 0))
    .split(".");
  const hours = isDated ? two(Math.floor(whole / 3600) % 24) : Math.floor(whole / 3600);
  const seconds = digits < 0 && isDated ? "" : `:${two(whole % 60)}`;
  return `${hours}:${two(Math.floor(whole / 60) % 60)}${seconds}${part ? `.${part}` : ""}`;
}

export function fullTimeText(time, extent, digits = 3) {
  const [text, { number, shift, unit }] = [timeText(time, extent, digits), stretchAt(time, extent)];
  if (unit === "dates") return `${dayText(time - shift)}, ${text}`;
  const run = extent.stretches.length > 1 ? `run ${number}, ` : "";
  if (unit === "estimates") return `${run}estimate ${text}`;
  return run + (text.endsWith("s") ? text : `${text} = ${fixed(time - shift, digits, " s")}`);
}

export function lengthText(length, { unit }) {
  if (unit === "estimates") return counted(Math.round(length), "estimate");
  if (length < 0.9995) return `${Math.round(1000 * length)} ms`;
  if (length < 99.5) return `${length.toFixed(length < 9.95 ? 1 : 0)} s`;
  if (length < 5970) return `${Math.round(length / 60)} min`;
  return length < 2 * DAY ? `${(length / 3600).toFixed(1)} h` : `${Math.round(length / DAY)} days`;
}

/** A round step that cuts the span into at most this many parts. */
export function roundStep(span, parts) {
  const decade = 10 ** Math.floor(Math.log10(span / parts));
  return decade * [1, 2, 5, 10, 20].find((times) => decade * times >= span / parts);
}

export function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, n) => (first + n) * step);
}

/** Each has its `time` and `text`, and its `day` if that is new. */
export function timeTicks(start, end, parts, extent) {
  const least = (end - start) / parts;
  const isClock = extent.unit === "dates" || (extent.unit === "seconds" && isLong(extent));
  const ofClock = ROUND_SECONDS.find((each) => each >= least) ?? DAY * Math.ceil(least / DAY);
  const finest = extent.unit === "estimates" ? 1 : 0;
  const step = isClock && least > 0.5 ? ofClock : Math.max(roundStep(end - start, parts), finest);
  const digits = step >= 60 ? -1 : Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const { shift, unit } = stretchAt((start + end) / 2, extent);
  const zero = shift - (unit === "dates" ? zoneSeconds(start - shift) : 0);
  const first = extent.unit === "dates" ? start : Math.max(start, Math.min(extent.start, 0));
  const times = multiples(first - zero, end - zero, step).map((time) => time + zero);
  const days = times.map((time) => {
    const own = stretchAt(time, extent);
    return own.unit === "dates" ? dayText(time - own.shift) : "";
  });
  return times.map((time, n) => ({
    time,
    text: timeText(time, extent, digits),
    day: days[n] === days[n - 1] ? "" : days[n],
  }));
}

export const TIME_EXAMPLES = { dates: "23:41:07.5", seconds: "95.2 or 1:35.2", estimates: "120" };

/** NaN if it is no time. A time of day is the one in the run, and a date may go before it. */
export function parseTime(text, extent, near) {
  const [, date, rest] = text
    .trim()
    .replace(",", ".")
    .match(/^(\d{4}-\d\d-\d\d)?[T\s]*(.*?)\s*s?$/);
  if (!/^\d+(:\d\d?){0,2}(\.\d*)?$/.test(rest)) return NaN;
  const parts = rest.split(":").map(Number);
  const { shift, unit } = stretchAt(near, extent);
  if (unit !== "dates" || parts.length === 1)
    return shift + parts.reduce((sum, part) => 60 * sum + part);
  const [hours, minutes, seconds = 0] = parts;
  const onDay = (days) => {
    const day = date ? new Date(`${date}T00:00`) : new Date(1000 * (near - shift + days * DAY));
    return day.setHours(hours, minutes, 0, 0) / 1000 + seconds + shift;
  };
  const outside = (time) => Math.max(extent.start - time, time - extent.end, 0);
  return [0, -1, 1].map(onDay).sort((a, b) => outside(a) - outside(b))[0];
}
