// The timeline's picture: lanes for direction, elevation and Hedge's weights, over one axis.

import {
  colour,
  direction,
  directionColour,
  directionText,
  expertColour,
  faded,
  onCircle,
  reachOf,
  sourceColour,
  sourceOf,
} from "./bearings.js";
import { choice } from "./choice.js";
import { nameOf } from "./scene.js";
import { byId, fixed, hertz, interval, key, shape, tinted } from "./text.js";
import { fullTimeText, multiples, timeTicks } from "./time.js";

const MARGINS = { left: 42, right: 8, top: 8, bottom: 32 };
const LANE_GAP = 16;
const STRIP_PIXELS = 12;
const LANE_SHARE = 0.22; // Of the height, for each lane beside that of direction.
const LABEL_PIXELS = { x: 90, y: 24 };
const ROUND_DEGREES = [1, 2, 5, 10, 15, 30, 45, 60, 90, 180];
const DOT_PIXELS = 3;
const MOST_BARS = 1500;
const OTHERS_OPACITY = 0.2;

class Lane {
  constructor(name, [low, high], top, height) {
    Object.assign(this, { name, low, high, top, height });
  }

  y(value) {
    return this.top + ((this.high - value) / (this.high - this.low)) * this.height;
  }

  get ticks() {
    if (this.name === "no heading") return [];
    if (this.name === "weights")
      return [
        [0, "0%"],
        [1, "100%"],
      ];
    const least = ((this.high - this.low) * LABEL_PIXELS.y) / this.height;
    const step = ROUND_DEGREES.find((each) => each >= least) ?? 180;
    return multiples(this.low, this.high, step).map((value) => [value, fixed(value, 0, "°")]);
  }
}

export class Plot {
  dots = [];
  details = [];
  width = 0;
  #hasWeights = false;
  #axes = "";

  shareAt = (x) => (x - MARGINS.left) / this.width;

  timeAt = (x) => this.start + this.shareAt(x) * (this.end - this.start);

  x = (time) => MARGINS.left + ((time - this.start) / (this.end - this.start)) * this.width;

  /** The chosen transmitter's are preferred, so that it can be picked out of a crowd. */
  dotNear({ x, y, reach }) {
    let [best, nearest] = [null, Infinity];
    for (const dot of this.dots) {
      const across = Math.max(this.x(dot.time) - x, x - this.x(dot.end), 0);
      const away = Math.min(...this.#heights(dot).map((each) => Math.hypot(across, each - y)));
      const handicap = this.scene.chosen && dot.sender !== this.scene.chosen.id ? reach / 2 : 0;
      if (away <= reach && away + handicap < nearest) [best, nearest] = [dot, away + handicap];
    }
    return best;
  }

  /** A long dot, as a log has, is picked where it is pointed at. */
  momentOn(dot, x) {
    const isLong = this.x(dot.end) - this.x(dot.time) > 10 * DOT_PIXELS;
    return isLong ? Math.min(Math.max(this.timeAt(x), dot.time), dot.end) : dot.time;
  }

  draw(scene, sector, start, end, hover) {
    const [frame, canvas] = [byId("timeline"), byId("dots")];
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    if (!width) return;
    Object.assign(this, { scene, start, end, width: width - MARGINS.left - MARGINS.right });
    this.#hasWeights ||= this.details.some(({ hedge }) => hedge);
    this.lanes = this.#lanesFor(sector, height - MARGINS.top - MARGINS.bottom);
    const { top, height: tall, low, high } = this.lanes.direction;
    Object.assign(frame.dataset, { span: [start, end], angles: [low, high] });
    frame.dataset.box = [MARGINS.left, top, this.width, tall];
    this.#drawAxes(height - MARGINS.bottom);

    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.rect(MARGINS.left, 0, this.width, height);
    context.clip();
    this.#drawDetails(context);
    this.#drawDots(context);
    context.globalAlpha = 1;
    const rule = (time, style) => {
      context.fillStyle = style;
      context.fillRect(this.x(time) - 0.75, 0, 1.5, height - MARGINS.bottom);
    };
    for (const stretch of scene.extent.stretches.slice(1)) rule(stretch.start, colour("faint"));
    if (scene.isPast) rule(scene.time, colour("doubt"));
    const dot = hover && this.dotNear(hover);
    if (dot) {
      context.strokeStyle = colour("text");
      context.beginPath();
      context.arc(this.x(this.momentOn(dot, hover.x)), this.#heights(dot)[0], 6, 0, 2 * Math.PI);
      context.stroke();
    }
    this.#describe(dot, hover);
  }

  #lanesFor(sector, height) {
    const { byCompass, extent } = this.scene;
    const { elevations_deg: raised } = extent;
    const sky = raised && [raised[0] < 0 ? -90 : 0, raised[1] > 0 || raised[0] >= 0 ? 90 : 0];
    const lesser = [
      byCompass && ["no heading", [0, 1], STRIP_PIXELS],
      sky && ["elevation", sky, LANE_SHARE * height],
      this.#hasWeights && ["weights", [0, 1], LANE_SHARE * height * 0.6],
    ].filter(Boolean);
    const rest = lesser.reduce((left, [, , own]) => left - own - LANE_GAP, height);
    let top = MARGINS.top;
    const lanes = {};
    for (const [name, range, own] of [
      ["direction", byCompass ? [0, 360] : sector, rest],
      ...lesser,
    ]) {
      lanes[name] = new Lane(name, range, top, own);
      top += own + LANE_GAP;
    }
    return lanes;
  }

  /** Null for one that has no heading, in a lane of compass bearings. */
  #yOf(angle, heading) {
    const [shown, lane] = [direction(angle, heading, this.scene.byCompass), this.lanes.direction];
    if (shown === null) return null;
    const middle = (lane.low + lane.high) / 2;
    const near = middle + onCircle(shown - middle + 180) - 180;
    return lane.y(Math.min(Math.max(near, lane.low), lane.high));
  }

  /** In each lane that has it. */
  #heights({ angle_deg, heading_deg, elevation_deg }) {
    const y = this.#yOf(angle_deg, heading_deg) ?? this.lanes["no heading"].y(0.5);
    const { elevation } = this.lanes;
    return elevation && elevation_deg !== null ? [y, elevation.y(elevation_deg)] : [y];
  }

  #drawAxes(bottom) {
    const parts = Math.max(this.width / LABEL_PIXELS.x, 3);
    const ticks = timeTicks(this.start, this.end, parts, this.scene.extent);
    const topic = JSON.stringify([
      ticks.map(({ time }) => this.x(time)),
      ticks,
      this.lanes,
      this.width,
    ]);
    if (topic === this.#axes) return;
    this.#axes = topic;
    const [left, right] = [MARGINS.left, MARGINS.left + this.width];
    const line = (x1, y1, x2, y2) => shape("line", { x1, y1, x2, y2, class: "grid" });
    const lanes = Object.values(this.lanes).flatMap((lane) => [
      shape("rect", { x: left, y: lane.top, width: this.width, height: lane.height }),
      ...lane.ticks.flatMap(([value, text]) => [
        line(left, lane.y(value), right, lane.y(value)),
        shape("text", { x: left - 5, y: lane.y(value), class: "value" }, text),
      ]),
      lane.name === "direction"
        ? ""
        : shape("text", { x: left + 2, y: lane.top - 7, class: "lane" }, lane.name),
    ]);
    const times = ticks.flatMap(({ time, text, day }) => {
      const x = this.x(time);
      const within = (words) => Math.min(x, right + MARGINS.right - 3.4 * words.length);
      return [
        line(x, MARGINS.top, x, bottom + 3),
        shape("text", { x: within(text), y: bottom + 12, class: "time" }, text),
        shape("text", { x: within(day), y: bottom + 25, class: "day" }, day),
      ];
    });
    byId("axes").replaceChildren(...lanes, ...times);
  }

  #sourceOf({ track, source }) {
    return sourceOf(track, source, this.scene.hasTracks);
  }

  #colourOf(dot) {
    const { isBand, byCompass } = this.scene;
    if (isBand) return directionColour(direction(dot.angle_deg, dot.heading_deg, byCompass));
    return dot.is_poor && dot.track < 0 ? colour("bad") : sourceColour(this.#sourceOf(dot));
  }

  #drawDots(context) {
    const { chosen, byCompass } = this.scene;
    const lane = this.lanes.direction;
    const isOwn = (dot) =>
      (!chosen || dot.sender === chosen.id) && [null, this.#sourceOf(dot)].includes(choice.source);
    const own = this.dots.filter(isOwn);
    context.fillStyle = faded(colour("faint"), 0.3);
    for (const dot of own.length <= MOST_BARS ? own : []) {
      const y = this.#yOf(dot.angle_deg, dot.heading_deg);
      const reach = lane.y(0) - lane.y(reachOf(dot.std_deg, byCompass ? dot.heading_std_deg : 0));
      const [top, bottom] = [
        Math.max(y - reach, lane.top),
        Math.min(y + reach, lane.top + lane.height),
      ];
      if (y !== null) context.fillRect(this.x(dot.time) + 0.5, top, 1, bottom - top);
    }
    for (const dot of [...this.dots.filter((each) => !isOwn(each)), ...own]) {
      const left = Math.max(this.x(dot.time) - DOT_PIXELS / 4, 0);
      const wide = Math.max(Math.min(this.x(dot.end), 2 * this.width) - left, DOT_PIXELS);
      const tall = chosen && isOwn(dot) ? DOT_PIXELS + 2 : DOT_PIXELS;
      context.globalAlpha = isOwn(dot) ? 1 : OTHERS_OPACITY;
      context.fillStyle = this.#colourOf(dot);
      for (const y of this.#heights(dot)) context.fillRect(left, y - tall / 2, wide, tall);
    }
  }

  /** The truth as broad bands, coasting tracks as thin lines, and Hedge's weights. */
  #drawDetails(context) {
    const { weights } = this.lanes;
    this.details.forEach(({ time, heading_deg, truth_deg = [], tracks = [], hedge }, n) => {
      const left = this.x(time);
      const next = this.details[n + 1]?.time ?? time;
      const usual = 3 * ((this.details.at(-1).time - this.details[0].time) / this.details.length);
      const wide = Math.max(this.x(Math.min(next, time + Math.max(usual, 1))) - left, 1) + 0.5;
      context.fillStyle = "#263348";
      for (const y of truth_deg.map((angle) => this.#yOf(angle, heading_deg))) {
        if (y !== null) context.fillRect(left, y - 5, wide, 10);
      }
      for (const { id, angle_deg, source } of this.scene.isBand ? [] : tracks) {
        const y = this.#yOf(angle_deg, heading_deg);
        context.fillStyle = sourceColour(id);
        if (source === null && y !== null) context.fillRect(left, y - 0.5, wide, 1);
      }
      let below = 0;
      hedge?.weights.forEach((weight, expert) => {
        context.fillStyle = expertColour(expert);
        context.fillRect(left, weights.y(below + weight), wide, weight * weights.height);
        context.fillStyle = colour("text");
        if (hedge.thresholds[expert] === hedge.threshold) {
          context.fillRect(left, weights.y(below + weight / 2) - 1, wide, 2);
        }
        below += weight;
      });
    });
  }

  #describe(dot, hover) {
    const { extent, byCompass, senders, details } = this.scene;
    const sender = dot && senders.find(({ id }) => id === dot.sender);
    const isCompass = byCompass && dot?.heading_deg !== null;
    const { thresholds = [], weights, threshold } = details?.hedge ?? {};
    const experts = thresholds.map((each, n) => {
      const text = `${each === threshold ? "▶" : "■"} ${each}: ${fixed(100 * weights[n], 0, "%")} `;
      return tinted(text, expertColour(n));
    });
    const said = key(
      hover && fullTimeText(dot ? this.momentOn(dot, hover.x) : this.timeAt(hover.x), extent),
      dot && directionText(direction(dot.angle_deg, dot.heading_deg, isCompass), isCompass),
      dot &&
        `${isCompass ? "compass" : "array angle"} ${interval(reachOf(dot.std_deg, isCompass ? dot.heading_std_deg : 0))}`,
      dot && dot.elevation_deg !== null && `elevation ${fixed(dot.elevation_deg, 1, "°")}`,
      ...new Set([
        sender && nameOf(sender),
        dot && dot.frequency !== null && hertz(dot.frequency, 4),
      ]),
    );
    const hedge = experts.length
      ? [`Hedge, ${details.hedge.settled ? "settled" : "learning"}: `, ...experts]
      : [];
    byId("readout").replaceChildren(...(said ? [said] : hedge));
    byId("past-key").textContent = key(
      extent.has_heading && (byCompass ? "compass" : "array angles"),
      "pick a moment, drag or zoom",
      this.details.some(({ truth_deg }) => truth_deg) && "bands: truth",
      extent.has_forgotten && "the oldest has been forgotten",
    );
  }
}
