// The band's spectrum, and its waterfall up to the moment.

import { colour, direction, directionColour, faded } from "./bearings.js";
import { rowsOf } from "./server.js";
import { byId, fixed } from "./text.js";
import { multiples, roundStep } from "./time.js";

const SECONDS = 30;
const AXIS_PIXELS = 20;
const LABEL_PIXELS = 52;
const BRIGHTEST_LEVEL = 60; // Half decibels over the floor.
const NARROWEST_PIXELS = 3;
const FINGER_PIXELS = 12;
const DARK = [10, 15, 23];
const GREY = [128, 148, 178];

function contextOf(canvas, scale) {
  [canvas.width, canvas.height] = [canvas.clientWidth * scale, canvas.clientHeight * scale];
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  return context;
}

/** The receiver's band; or for stored results, all that was heard. */
function spanOf({ spectrum, senders }) {
  if (spectrum) return [spectrum.centre - spectrum.rate / 2, spectrum.rate];
  if (!senders.length) return [0, 0];
  const low = Math.min(...senders.map(({ frequency, bandwidth }) => frequency - bandwidth));
  const high = Math.max(...senders.map(({ frequency, bandwidth }) => frequency + bandwidth));
  const margin = 0.05 * (high - low) + 1e3;
  return [low - margin, high - low + 2 * margin];
}

/** One row as RGBA. Brightness is the level over the floor. */
function pixelsOf({ levels, centre, rate }, low, span, width) {
  const [bytes, highest] = [atob(levels), new Uint8Array(width)];
  const x = (n) => ((centre + (n / bytes.length - 0.5) * rate - low) / span) * width;
  for (let n = 0; n < bytes.length; n++) {
    for (let p = Math.max(Math.floor(x(n)), 0); p < Math.min(x(n + 1), width); p++) {
      highest[p] = Math.max(highest[p], bytes.charCodeAt(n));
    }
  }
  const pixels = new Uint8ClampedArray(4 * width).fill(255);
  highest.forEach((level, p) => {
    const light = Math.min(level / BRIGHTEST_LEVEL, 1) ** 0.7;
    for (let c = 0; c < 3; c++) pixels[4 * p + c] = DARK[c] + (GREY[c] - DARK[c]) * light;
  });
  return pixels;
}

export class Waterfall {
  /** By the time at which each ends. */
  rows = new Map();
  dots = [];
  end = null;

  /** The answer replaces all from its `start` on. */
  take({ start, end, rows, dots }) {
    const isKept = (each) => each.end < start && each.end > end - SECONDS;
    for (const row of this.rows.values()) {
      if (row.end <= end - SECONDS || row.start > end) this.rows.delete(row.end);
    }
    for (const row of rows) if (!this.rows.has(row.end)) this.rows.set(row.end, row);
    [this.dots, this.end] = [[...this.dots.filter(isKept), ...rowsOf(dots)], end];
  }

  draw(scene) {
    [this.low, this.span] = spanOf(scene);
    const isStale = scene.isPresent && (scene.hasStopped || scene.isOffline || scene.ended);
    for (const id of ["spectrum", "waterfall"]) byId(id).style.opacity = isStale ? 0.45 : 1;
    if (!this.span || !byId("waterfall").clientWidth) return;
    this.#drawSpectrum(scene);
    this.#drawRows(scene);
  }

  /** The frequency under a click on either canvas, and how far off a finger may be. */
  pointedAt({ offsetX, target }) {
    const perPixel = this.span / target.clientWidth;
    return { frequency: this.low + offsetX * perPixel, slack: FINGER_PIXELS * perPixel };
  }

  /** Of those in the waterfall at a click's frequency, the nearest in time and then the narrowest. */
  dotAt(click) {
    const { frequency, slack } = this.pointedAt(click);
    const time = this.end - (click.offsetY / click.target.clientHeight) * SECONDS;
    const across = (dot) => Math.max(Math.abs(dot.frequency - frequency) - dot.bandwidth / 2, 0);
    const away = (dot) => Math.max(dot.time - time, time - dot.end, 0) + across(dot) / slack;
    const near = this.dots.filter((dot) => across(dot) <= slack);
    return near.sort((a, b) => away(a) - away(b) || a.bandwidth - b.bandwidth)[0];
  }

  #band(centre, hertz, width) {
    const wide = Math.max((hertz / this.span) * width, NARROWEST_PIXELS);
    return [((centre - this.low) / this.span) * width - wide / 2, wide];
  }

  #drawSpectrum({ spectrum, tuning, chosen, heard, isPast }) {
    const [canvas, { low, span }] = [byId("spectrum"), this];
    const [width, height] = [canvas.clientWidth, canvas.clientHeight - AXIS_PIXELS];
    const context = contextOf(canvas, devicePixelRatio);
    const fillBand = (centre, hertz, style) => {
      const [left, wide] = this.#band(centre, hertz, width);
      context.fillStyle = style;
      context.fillRect(left, 0, wide, height);
    };
    const rule = (text, x, y, ...box) => {
      context.fillStyle = colour("line");
      context.fillRect(...box);
      context.fillStyle = colour("faint");
      context.fillText(text, x, y);
    };
    context.font = `11px ${getComputedStyle(canvas).fontFamily}`;

    const step = roundStep(span, width / LABEL_PIXELS);
    const [unit, name] = Math.abs(low) + span < 1e6 ? [1e3, "kHz"] : [1e6, "MHz"];
    const digits = Math.max(0, -Math.floor(Math.log10(step / unit) + 1e-9));
    const margin = (LABEL_PIXELS / 2 / width) * span;
    const ticks = multiples(low + margin, low + span - margin, step);
    context.textAlign = "center";
    for (const tick of ticks) {
      const x = Math.round(((tick - low) / span) * width);
      rule(fixed(tick / unit, digits), x, height + 15, x, 0, 1, height + 3);
    }
    canvas.ariaLabel = `Spectrum, at ${ticks.map((tick) => fixed(tick / unit, digits)).join(", ")} ${name}`;
    this.unit = name;
    for (const channel of (!isPast && tuning?.channels) || [])
      fillBand(...channel, faded(colour("text"), 0.16));
    if (chosen) fillBand(chosen.frequency, chosen.bandwidth, faded(colour("accent"), 0.25));

    const { powers = [], floor = 0 } = spectrum ?? {};
    const bottom = 5 * Math.floor(floor / 5) - 5;
    const top = Math.max(bottom + 50, 10 * Math.ceil(Math.max(...powers) / 10));
    const y = (decibels) => ((top - decibels) / (top - bottom)) * height;
    const trace = new Path2D();
    powers.forEach((power, n) => trace.lineTo(((n + 0.5) / powers.length) * width, y(power)));
    const under = new Path2D(trace);
    under.lineTo(width, height);
    under.lineTo(0, height);
    context.save();
    if (spectrum) context.clip(under);
    fillBand(low + span / 2, span, faded(colour("faint"), spectrum ? 0.14 : 0));
    for (const { frequency, bandwidth, lead, age } of heard) {
      if (lead && (age.isFresh || !spectrum))
        fillBand(frequency, 1.1 * bandwidth, faded(lead.colour, age.opacity ** 2));
    }
    context.restore();
    context.strokeStyle = faded(colour("text"), 0.6);
    context.stroke(trace);
    context.textAlign = "left";
    for (const level of spectrum
      ? multiples(bottom + 8, top - 8, roundStep(top - bottom, 3))
      : []) {
      rule(fixed(level, 0, " dB"), 2, y(level) - 3, 0, Math.round(y(level)), 40, 1);
    }
  }

  #drawRows({ chosen, byCompass, isPast, time }) {
    const [canvas, { low, span }] = [byId("waterfall"), this];
    const context = contextOf(canvas, 1);
    const { width, height } = canvas;
    const y = (when) => ((this.end - when) / SECONDS) * height;
    const [image, scale] = [context.createImageData(width, height), [low, span, width].join()];
    const isBegun = new Uint8Array(height);
    for (const row of this.rows.values()) {
      if (row.scale !== scale)
        Object.assign(row, { scale, pixels: pixelsOf(row, low, span, width) });
      for (let n = Math.max(Math.floor(y(row.end)), 0); n < Math.min(y(row.start), height); n++) {
        const line = image.data.subarray(4 * width * n, 4 * width * (n + 1));
        if (!isBegun[n]) line.set(row.pixels);
        else for (let p = 0; p < line.length; p++) line[p] = Math.max(line[p], row.pixels[p]);
        isBegun[n] = 1;
      }
    }
    context.putImageData(image, 0, 0);
    for (const dot of this.dots) {
      const hue = directionColour(direction(dot.angle_deg, dot.heading_deg, byCompass));
      const [left, wide] = this.#band(dot.frequency, dot.bandwidth, width);
      const top = Math.max(Math.floor(y(dot.end)), 0);
      context.fillStyle =
        chosen && dot.sender !== chosen.id
          ? `color-mix(in srgb, ${hue} 40%, ${colour("page")})`
          : hue;
      context.fillRect(
        Math.round(left),
        top,
        Math.round(wide),
        Math.max(Math.ceil(y(dot.time)) - top, 2),
      );
    }
    context.fillStyle = colour("doubt");
    if (isPast) context.fillRect(0, Math.ceil(y(time)) + 1, width, 1);
  }
}
