// The timeline's span, and every way to move it or to pick a moment: mouse, touch and keyboard.

import { choice, choose, chooseSender } from "./choice.js";
import { ask, Repeated, rowsOf } from "./server.js";
import { byId, write } from "./text.js";
import { fullTimeText, parseTime, TIME_EXAMPLES } from "./time.js";
import { Plot } from "./timeline-plot.js";

const LIVE_SPAN = { estimates: 600, seconds: 60, dates: 60 };
const LEAST_SPAN = { estimates: 10, seconds: 0.2, dates: 0.2 };
const MARGIN = 0.01; // Of the whole run, at each end.
const ZOOM_STEP = 3;
const WHEEL_PIXELS = 300; // For a zoom by e.
const CELL_PIXELS = 3;
const LEAST_REFRESH_SECONDS = 0.5;
const REACH_PIXELS = { mouse: 10, touch: 24, pen: 16 };
const DRAG_PIXELS = 6;

const frame = byId("timeline");
const plot = new Plot();
const pointers = new Map();
let scene = null;
let sector = null;
/** Null until it is zoomed, and Infinity for the whole run. */
let span = null;
/** Null while it follows the present. */
let end = null;
let hasDragged = false;
let hover = null;
let steps = Promise.resolve();

const answers = new Repeated("plot", ({ dots, details }, { start, end }) => {
  Object.assign(plot, { dots: rowsOf(dots), details });
  frame.dataset.loaded = [start, end];
  draw();
});

export const isAway = () => end !== null || choice.moment !== null;

function wholeRun() {
  const { start, end, unit } = scene.extent;
  const length = end - start || LEAST_SPAN[unit];
  return [start - MARGIN * length, start + (1 + MARGIN) * length];
}

/** A young run is drawn larger. */
function liveSpan({ start, now, unit }) {
  return Math.min(Math.max(now - start, LIVE_SPAN[unit] / 4), LIVE_SPAN[unit]);
}

/** Its start and end. */
function shown() {
  const { extent, ended, stored } = scene;
  const length = span ?? (ended || stored ? Infinity : liveSpan(extent));
  if (length === Infinity) return wholeRun();
  const runsOn = scene.hasStopped && !ended && extent.unit !== "estimates";
  const last = end ?? extent.now + (runsOn ? scene.silence : 0);
  return [last - length, last];
}

function show(start, length) {
  const [first, last] = wholeRun();
  const middle = Math.min(Math.max(start + length / 2, first), last);
  [span, end] = [length, middle + length / 2];
  draw();
}

/** By default about the moment, or the present. */
function zoom(factor, about) {
  const [[start, last], [first, final], { unit }] = [shown(), wholeRun(), scene.extent];
  const longest = Math.max(final - first, scene.ended ? 0 : LIVE_SPAN[unit]);
  const length = Math.max((last - start) / factor, LEAST_SPAN[unit]);
  if (length >= longest) [span, end] = [longest > final - first ? null : Infinity, null];
  else if (about === undefined && !isAway() && scene.isPresent) span = length;
  else if (about === undefined) show((choice.moment ?? (start + last) / 2) - length / 2, length);
  else show(about - ((about - start) / (last - start)) * length, length);
  draw();
}

function pan(share) {
  const [start, last] = shown();
  show(start + share * (last - start), last - start);
}

export function goLive() {
  [span, end] = [scene?.isPast || end !== null ? null : span, null];
  write(byId("gone-to"), "");
  choose({ moment: null });
}

/** A picked moment holds the timeline still, and in sight. */
function keepMoment() {
  if (choice.moment === null || !scene?.extent) return;
  const [start, last] = shown();
  const isInSight = start <= choice.moment && choice.moment <= last;
  if (!isInSight) show(choice.moment - (last - start) / 2, last - start);
  else if (end === null && scene.isPresent && span !== Infinity) show(start, last - start);
}

/** Presses wait their turn, so that quick ones each count. */
function step(way, by, from) {
  steps = steps.then(async () => {
    const { chosen, subject, extent } = scene;
    const at = from ?? choice.moment ?? extent.now;
    const answer = await ask("next", { at, way, by, sender: chosen?.id ?? choice.sender });
    const what = `${way < 0 ? "earlier" : "later"} ${by === "time" ? "estimate" : "transmission"}`;
    report(answer?.time === null ? `No ${what}${chosen && subject ? " of this one" : ""}.` : "");
    if (answer && answer.time !== null) choose({ moment: answer.time });
  });
}

function report(text, isRefused = false) {
  write(byId("gone-to"), text);
  byId("gone-to").classList.toggle("refused", isRefused);
}

function goTo(text) {
  const { extent } = scene;
  const moment = parseTime(text, extent, scene.time);
  if (Number.isNaN(moment)) return report(`Write a time as ${TIME_EXAMPLES[extent.unit]}.`, true);
  const [first, last] = wholeRun();
  if (moment < first || moment > last) {
    const [from, to] = [extent.start, extent.end].map((time) => fullTimeText(time, extent, 0));
    return report(`The run is from ${from} to ${to}.`, true);
  }
  const [start, final] = shown();
  const length = Math.min(final - start, LIVE_SPAN[extent.unit] / 3);
  report("");
  show(moment - length / 2, length);
  choose({ moment });
  frame.focus({ preventScroll: true });
}

function draw() {
  if (!scene.extent) return;
  const [start, last] = shown();
  plot.draw(scene, sector, start, last, hover);
  byId("live").disabled = !isAway();
  const columns = Math.max(Math.ceil(plot.width / CELL_PIXELS), 1);
  const query = { start, end: last, columns, sender: scene.chosen?.id };
  const isGrowing = !scene.ended && (scene.stored || last >= scene.extent.now - scene.patience);
  const cellSeconds =
    scene.stored || scene.extent.unit === "estimates" ? 0 : (last - start) / columns;
  const topic = JSON.stringify([span, end, columns, query.sender, scene.ended]);
  answers.refresh(
    query,
    topic,
    isGrowing ? Math.max(cellSeconds, LEAST_REFRESH_SECONDS) : Infinity,
  );
}

export function showTimeline(latest, angles) {
  [scene, sector] = [latest, angles];
  for (const button of byId("steps").children) button.disabled = !scene.extent || scene.isOffline;
  byId("go-to").placeholder = `Go to ${TIME_EXAMPLES[scene.extent?.unit] ?? ""}`;
  draw();
}

function placeOf({ clientX, clientY }) {
  const { left, top } = frame.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

/** The middle of the fingers, and how far apart they are. */
function grip() {
  const xs = [...pointers.values()].map(({ x }) => x);
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  return { x: (left + right) / 2, width: Math.max(right - left, REACH_PIXELS.touch) };
}

frame.addEventListener("pointerdown", (press) => {
  if (!scene?.extent || press.button) return;
  hasDragged = pointers.size > 0;
  pointers.set(press.pointerId, placeOf(press));
  frame.setPointerCapture(press.pointerId);
});
frame.addEventListener("pointermove", (move) => {
  if (!scene?.extent) return;
  const [place, before] = [placeOf(move), pointers.get(move.pointerId)];
  hover = move.pointerType === "mouse" && !before ? { ...place, reach: REACH_PIXELS.mouse } : null;
  if (!before) return draw();
  hasDragged ||= Math.abs(place.x - before.x) > DRAG_PIXELS;
  if (!hasDragged) return;
  const [held, [start, last]] = [grip(), shown()];
  pointers.set(move.pointerId, place);
  const now = grip();
  const length = Math.max(((last - start) * held.width) / now.width, LEAST_SPAN[scene.extent.unit]);
  const [first, final] = wholeRun();
  if (length > Math.max(final - first, last - start) * 1.001) return zoom(0.5);
  show(plot.timeAt(held.x) - plot.shareAt(now.x) * length, length);
});
frame.addEventListener("pointerup", (lift) => {
  if (!pointers.delete(lift.pointerId) || hasDragged) return;
  const place = placeOf(lift);
  const dot = plot.dotNear({ ...place, reach: REACH_PIXELS[lift.pointerType] ?? REACH_PIXELS.pen });
  const { start, end: last } = scene.extent;
  const moment = dot
    ? plot.momentOn(dot, place.x)
    : Math.min(Math.max(plot.timeAt(place.x), start), last);
  report("");
  if (dot && (scene.isBand || scene.chosen)) chooseSender(dot.sender, { moment });
  else choose({ moment });
});
frame.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
frame.addEventListener("pointerleave", () => hover && ((hover = null), draw()));
frame.addEventListener(
  "wheel",
  (turn) => {
    if (!scene?.extent) return;
    turn.preventDefault();
    const pixels = turn.deltaMode ? 30 : 1; // Otherwise it counts lines.
    if (Math.abs(turn.deltaX) > Math.abs(turn.deltaY)) pan((pixels * turn.deltaX) / plot.width);
    else zoom(Math.exp((-pixels * turn.deltaY) / WHEEL_PIXELS), plot.timeAt(placeOf(turn).x));
  },
  { passive: false },
);

const ACTIONS = {
  previous: () => step(-1, "time"),
  next: () => step(1, "time"),
  "previous-transmission": () => step(-1, "began"),
  "next-transmission": () => step(1, "began"),
  "zoom-in": () => zoom(ZOOM_STEP),
  "zoom-out": () => zoom(1 / ZOOM_STEP),
  whole: () => (([span, end] = [Infinity, null]), draw()),
};
const KEYS = {
  ArrowLeft: ({ shiftKey }) => step(-1, shiftKey ? "began" : "time"),
  ArrowRight: ({ shiftKey }) => step(1, shiftKey ? "began" : "time"),
  "+": ACTIONS["zoom-in"],
  "=": ACTIONS["zoom-in"],
  "-": ACTIONS["zoom-out"],
  0: ACTIONS.whole,
  l: goLive,
  g: () => byId("go-to").select(),
};
/** Elsewhere, these scroll the page. */
const FOCUSED_KEYS = {
  Home: () => step(1, "time", scene.extent.start - 1),
  End: goLive,
  PageUp: () => pan(-0.8),
  PageDown: () => pan(0.8),
};

for (const [id, act] of Object.entries(ACTIONS)) byId(id).addEventListener("click", act);
byId("live").addEventListener("click", goLive);
byId("go-to").addEventListener(
  "keydown",
  ({ key, target }) => key === "Enter" && goTo(target.value),
);
addEventListener("chosen", keepMoment);
addEventListener("keydown", (press) => {
  const { key, target } = press;
  if (press.ctrlKey || press.metaKey || press.altKey || target.closest("input, select, #chart"))
    return;
  const act = KEYS[key] ?? KEYS[key.toLowerCase()] ?? (target === frame ? FOCUSED_KEYS[key] : null);
  if (!act || !scene?.extent) return;
  press.preventDefault();
  act(press);
});
