// Figures as text, and elements that hold it. It goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export const fixed = (number, digits, unit = "") =>
  (number ?? null) === null ? "–" : number.toFixed(digits).replace("-", "−") + unit;

export function hertz(value, digits) {
  const size = Math.abs(value);
  const [scale, unit] = size < 1e6 ? [1e3, " kHz"] : size < 1e10 ? [1e6, " MHz"] : [1e9, " GHz"];
  return fixed(value === null ? null : value / scale, digits, unit);
}

export const interval = (reach) => `±${fixed(reach, reach < 0.1 ? 3 : reach < 10 ? 2 : 0, "°")}`;

export const compass = (degrees) => `${degrees.toFixed(1).padStart(5, "0")}°`;

export function element(tag, children, style = {}) {
  const made = document.createElement(tag);
  made.append(...children);
  Object.assign(made.style, style);
  return made;
}

export const cells = (contents, tag = "td") => contents.map((cell) => element(tag, [cell].flat()));

export const row = (...contents) => element("tr", cells(contents));

export const key = (...parts) => parts.filter(Boolean).join(" · ");

export const tinted = (text, color) => element("span", [text], { color });
