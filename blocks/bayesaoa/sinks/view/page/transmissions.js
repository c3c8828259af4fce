// The subject's transmissions about the moment. New ones go at the end, so that none moves.

import { direction, directionText } from "./bearings.js";
import { choose, chooseSender } from "./choice.js";
import { nameOf } from "./scene.js";
import { Repeated } from "./server.js";
import { hear } from "./sound.js";
import { byId, cells, element, fixed, key, onChoosingRow, write, writeCells } from "./text.js";
import { lengthText, timeText } from "./time.js";
import { reveal } from "./transmitters.js";

const REFRESH_SECONDS = 0.5;
const MOST_ROWS = 500;

const body = byId("transmission-rows");
const list = body.closest(".scrolls");
const hasMouse = matchMedia("(hover: hover)");
/** By when each began, in that order. */
const entries = new Map();
let listedSender = null;
let shownCurrent = null;
let scene = null;

const answers = new Repeated("transmissions", ({ rows }, { sender }) => {
  const [known, fresh] = [[...entries.keys()], rows.filter(({ began }) => !entries.has(began))];
  const goesOn = fresh.length < rows.length && fresh.every(({ began }) => began > known.at(-1));
  if (sender !== listedSender || !goesOn || (known.length > MOST_ROWS && !isInUse())) clear(sender);
  for (const sent of rows) {
    const row = entries.get(sent.began)?.row ?? body.appendChild(newRow(sent.began));
    entries.set(sent.began, { ...sent, row });
  }
  draw();
});

const isInUse = () => list.matches(hasMouse.matches ? ":hover, :focus-within" : ":active");

function clear(sender) {
  [listedSender, shownCurrent] = [sender, null];
  entries.clear();
  body.replaceChildren();
}

function newRow(began) {
  const button = Object.assign(element("button", ["▶"]), { ariaLabel: "Hear it" });
  button.addEventListener("click", (click) => {
    click.stopPropagation();
    hear(listedSender, began);
  });
  const row = element("tr", cells(["", "", "", "", button]));
  return Object.assign(row, { tabIndex: 0, began });
}

function draw() {
  const { extent, byCompass, sound, time } = scene;
  let current = null;
  for (const { row, began, end, angle_deg, heading_deg, snr_db, source } of entries.values()) {
    writeCells(row, [
      timeText(began, extent),
      lengthText(end - began, extent),
      source && !scene.isBand
        ? `${source + 1} sources`
        : directionText(direction(angle_deg, heading_deg, byCompass), byCompass),
      fixed(snr_db, 0, " dB"),
    ]);
    const button = row.cells[4].firstChild;
    button.hidden = !sound;
    button.disabled = scene.isOffline || !(end > (sound?.since ?? Infinity));
    button.title = button.disabled ? "Its sound was not kept" : "Hear it";
    if (began <= time) current = row;
    row.classList.toggle("later", scene.isPast && began > time);
  }
  for (const row of body.rows) row.ariaSelected = scene.isPast && row === current;
  // Without a mouse, there is no telling that a finger is on its way.
  const mayScroll = !shownCurrent || scene.isPast || (hasMouse.matches && !isInUse());
  if (current && current !== shownCurrent && mayScroll) reveal(current);
  shownCurrent = current;
}

export function showTransmissions(latest) {
  scene = latest;
  const { subject, byCompass, ended, at } = scene;
  const titles = subject ? ["Start", "Length", byCompass ? "Compass" : "Angle", "SNR", ""] : [];
  byId("transmission-columns").replaceChildren(...cells(titles, "th"));
  const about =
    subject && key(nameOf(subject), `${subject.sent} ${scene.isPast ? "by then" : "so far"}`);
  write(
    byId("transmissions-key"),
    about ?? (scene.senders.length ? "choose a transmitter" : "none yet"),
  );
  if (subject?.id !== listedSender) clear(subject?.id);
  if (!subject) return;
  const query = { sender: subject.id, at };
  answers.refresh(query, JSON.stringify([query, ended]), ended ? Infinity : REFRESH_SECONDS);
  draw();
}

onChoosingRow(body, ({ began }) => {
  if (scene.isBand) chooseSender(listedSender, { moment: began });
  else choose({ moment: began });
});
