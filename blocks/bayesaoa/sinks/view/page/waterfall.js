// The band's spectrum and waterfall. They are canvases: Plotly would be too slow on a phone.

import { bearingsOf, colour, direction, faded, hueOf } from "./bearings.js";
import { byId, fixed } from "./text.js";

const ROW_PIXELS = 2;
const AXIS_PIXELS = 20;
const LABEL_PIXELS = 100;
const BRIGHTEST_DB = 30;
const NARROWEST_MARK_PIXELS = 3;
const DARK = [10, 15, 23];
const GREY = [0.5, 0.58, 0.7];

function contextOf(canvas, scale) {
  [canvas.width, canvas.height] = [canvas.clientWidth * scale, canvas.clientHeight * scale];
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  return context;
}

/** A round step that cuts the span into about this many parts. */
function stepOf(span, parts) {
  const decade = 10 ** Math.floor(Math.log10(span / parts));
  return decade * [1, 2, 5, 10].find((times) => decade * times >= span / parts);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

export function drawSpectrum(band, heard) {
  const canvas = byId("spectrum");
  const [width, height] = [canvas.clientWidth, canvas.clientHeight - AXIS_PIXELS];
  const context = contextOf(canvas, devicePixelRatio);
  const [low, span] = band.span;
  const x = (frequency) => ((frequency - low) / span) * width;
  const fillBand = (centre, hertz, style) => {
    const wide = Math.max((hertz / span) * width, NARROWEST_MARK_PIXELS);
    context.fillStyle = style;
    context.fillRect(x(centre) - wide / 2, 0, wide, height);
  };
  context.font = `11px ${getComputedStyle(canvas).fontFamily}`;

  const step = stepOf(span, width / LABEL_PIXELS);
  const [unit, name] = Math.abs(low) + span < 1e6 ? [1e3, "kHz"] : [1e6, "MHz"];
  const digits = Math.max(0, -Math.floor(Math.log10(step / unit) + 1e-9));
  context.textAlign = "center";
  const margin = (LABEL_PIXELS / 3 / width) * span;
  for (const tick of multiples(low + margin, low + span - margin, step)) {
    context.fillStyle = colour("line");
    context.fillRect(Math.round(x(tick)), 0, 1, height + 3);
    context.fillStyle = colour("faint");
    context.fillText(fixed(tick / unit, digits, ` ${name}`), x(tick), height + 15);
  }
  for (const [centre, hertz] of band.channels) fillBand(centre, hertz, faded(colour("text"), 0.16));
  const { followed } = band;
  if (followed) fillBand(followed.frequency, followed.bandwidth, faded(colour("accent"), 0.25));

  const { powers = [], floor = [] } = band.spectrum ?? {};
  const bottom = 5 * Math.floor(Math.min(...floor) / 5) - 5;
  const top = Math.max(bottom + 50, 10 * Math.ceil(Math.max(...powers) / 10));
  const y = (decibels) => ((top - decibels) / (top - bottom)) * height;
  context.textAlign = "left";
  for (const level of powers.length ? multiples(bottom + 8, top - 8, stepOf(top - bottom, 4)) : []) {
    context.fillStyle = colour("line");
    context.fillRect(0, Math.round(y(level)), width, 1);
    context.fillStyle = colour("faint");
    context.fillText(fixed(level, 0, " dB"), 2, y(level) - 3);
  }
  const trace = new Path2D();
  powers.forEach((power, n) => trace.lineTo(((n + 0.5) / powers.length) * width, y(power)));
  const under = new Path2D(trace);
  under.lineTo(width, height);
  under.lineTo(0, height);
  context.save();
  if (powers.length) context.clip(under);
  fillBand(low + span / 2, span, faded(colour("faint"), powers.length ? 0.14 : 0));
  for (const estimate of heard) {
    const [strongest] = bearingsOf(estimate).sort((a, b) => b.power - a.power);
    if (strongest) fillBand(estimate.frequency, 1.1 * estimate.bandwidth, strongest.colour);
  }
  context.restore();
  context.strokeStyle = faded(colour("text"), 0.6);
  context.stroke(trace);
}

/** One row as RGBA. Brightness is the level over the floor, and a signal has its bearing's hue. */
function pixelsOf({ decibels, low: first, rate, marks }, low, span, width) {
  const pixels = new Uint8ClampedArray(4 * width);
  const levels = new Float32Array(width);
  const x = (frequency) => ((frequency - low) / span) * width;
  const paint = (n, hue, light) => {
    for (let c = 0; c < 3; c++) pixels[4 * n + c] = DARK[c] + (255 * hue[c] - DARK[c]) * light;
    pixels[4 * n + 3] = 255;
  };
  decibels?.forEach((level, n) => {
    const [from, to] = [n, n + 1].map((edge) => x(first + (edge / decibels.length) * rate));
    for (let p = Math.max(Math.floor(from), 0); p < Math.min(to, width); p++) {
      levels[p] = Math.max(levels[p], Math.min(level / BRIGHTEST_DB, 1) ** 0.7);
    }
  });
  levels.forEach((level, n) => paint(n, GREY, level));
  for (const { frequency, bandwidth, angle, heading } of marks) {
    const half = Math.max((bandwidth / span) * width, NARROWEST_MARK_PIXELS) / 2;
    const hue = hueOf(direction(angle, heading));
    const end = Math.min(Math.round(x(frequency) + half), width);
    for (let n = Math.max(Math.round(x(frequency) - half), 0); n < end; n++) {
      paint(n, hue, decibels ? 0.5 + 0.5 * levels[n] : 1);
    }
  }
  return pixels;
}

export function drawWaterfall(band) {
  const canvas = byId("waterfall");
  const context = contextOf(canvas, 1);
  const { width, height } = canvas;
  const [low, span] = band.span;
  const scale = [low, span, width].join();
  const image = context.createImageData(width, height);
  for (let y = 0; y < height; y++) {
    const row = band.rows.get(band.row - Math.floor(y / ROW_PIXELS));
    if (!row) continue;
    if (!row.pixels || row.scale !== scale) {
      Object.assign(row, { scale, pixels: pixelsOf(row, low, span, width) });
    }
    image.data.set(row.pixels, 4 * width * y);
  }
  context.putImageData(image, 0, 0);
}

/** The frequency under a click on either canvas, and how far off a finger may be. */
export function pointedAt(band, { offsetX, target }) {
  const [low, span] = band.span;
  const perPixel = span / target.clientWidth;
  return { frequency: low + offsetX * perPixel, slack: 8 * perPixel };
}
