// Figures as text, and elements that hold it. It goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function fixed(number, digits, unit = "") {
  if ((number ?? null) === null) return "–";
  const text = Math.abs(number).toFixed(digits);
  return `${number < 0 && Number(text) ? "−" : ""}${text}${unit}`;
}

export function hertz(value, digits) {
  const size = Math.abs(value);
  const [scale, unit] = size < 1e6 ? [1e3, " kHz"] : size < 1e10 ? [1e6, " MHz"] : [1e9, " GHz"];
  return fixed(value === null ? null : value / scale, digits, unit);
}

export const interval = (reach) => `±${fixed(reach, reach < 0.1 ? 3 : reach < 10 ? 2 : 0, "°")}`;

export const compass = (degrees) =>
  `${((Math.round(10 * degrees) % 3600) / 10).toFixed(1).padStart(5, "0")}°`;

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const key = (...parts) => parts.filter(Boolean).join(" · ");

export function element(tag, children, style = {}) {
  const made = document.createElement(tag);
  made.append(...children);
  Object.assign(made.style, style);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const cells = (contents, tag = "td") => contents.map((cell) => element(tag, [cell].flat()));

export const row = (...contents) => element("tr", cells(contents));

export const tinted = (text, color) => element("span", [text], { color });

/** Text that has not changed is left alone, so that it can be selected and copied. */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function writeCells(tableRow, texts) {
  texts.forEach((text, n) => write(tableRow.cells[n] ?? tableRow.insertCell(), text));
}

/** A row is chosen by a click, Enter or Space, and the up and down arrows move between rows. */
export function onChoosingRow(body, choose) {
  body.addEventListener(
    "click",
    ({ target }) => target.closest("tr") && choose(target.closest("tr")),
  );
  body.addEventListener("keydown", (press) => {
    const { target } = press;
    const neighbour = { ArrowUp: target.previousSibling, ArrowDown: target.nextSibling }[press.key];
    if (!target.matches("tr") || !(neighbour || ["Enter", " "].includes(press.key))) return;
    press.preventDefault();
    if (neighbour) neighbour.focus();
    else choose(target);
  });
}
