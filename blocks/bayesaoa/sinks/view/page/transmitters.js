// The list of transmitters. A row stays where it is, and a newcomer goes at the end, until a
// column's title is pressed.

import { directionText } from "./bearings.js";
import { chooseSender } from "./choice.js";
import { nameOf } from "./scene.js";
import { byId, element, fixed, onChoosingRow, write, writeCells } from "./text.js";

const FAINTEST_ROW = 0.5;
const ORDERS = {
  id: ({ number, id }) => number ?? id,
  frequency: ({ frequency }) => frequency,
  direction: ({ lead }) => lead?.direction ?? 999,
  snr: ({ snr_db }) => -snr_db,
  age: ({ age }) => Math.min(age.seconds, 1e15),
};

const body = byId("transmitter-rows");
const rows = new Map();
let senders = [];
let order = ORDERS.frequency;
let shownChosen = null;
let wasLoading = false;

const inOrder = () => [...senders].sort((a, b) => order(a) - order(b));

const sort = () => body.append(...inOrder().map(({ id }) => rows.get(id)));

export function showTransmitters(scene) {
  const { chosen, byCompass, isBand } = scene;
  ({ senders } = scene);
  const listed = new Set(senders.map(({ id }) => id));
  for (const [id, row] of rows) if (!listed.has(id)) rows.delete(id) && row.remove();
  for (const sender of inOrder()) {
    const { id, lead, age, status } = sender;
    if (!rows.has(id))
      rows.set(id, body.appendChild(Object.assign(element("tr", []), { tabIndex: 0 })));
    const row = rows.get(id);
    writeCells(row, [
      nameOf(sender),
      fixed(sender.frequency && sender.frequency / 1e6, 4),
      lead ? directionText(lead.direction, byCompass) : "–",
      !lead ? "–" : status === "ok" ? fixed(sender.snr_db, 0, " dB") : status,
      age.text,
    ]);
    row.dataset.sender = id;
    row.title = nameOf(sender);
    row.cells[2].style.color = lead?.colour ?? "";
    row.cells[3].classList.toggle("refused", Boolean(lead) && status !== "ok");
    row.style.opacity = Math.max(age.opacity, FAINTEST_ROW);
    row.ariaSelected = sender === chosen;
  }
  if (wasLoading && scene.ended) sort();
  wasLoading = scene.stored && !scene.ended;
  if (chosen && chosen.id !== shownChosen) reveal(rows.get(chosen.id));
  shownChosen = chosen?.id;
  write(byId("transmitters-title"), isBand ? "Transmitters" : "Streams");
  write(byId("direction-column"), byCompass ? "Compass" : "Angle");
  write(
    byId("transmitters-key"),
    senders.length ? "choose one · a title sorts" : "none heard yet",
  );
}

/** Within its own list, so that the page stays still. */
export function reveal(row) {
  const list = row.closest(".scrolls");
  const [own, frame] = [row, list].map((node) => node.getBoundingClientRect());
  if (own.bottom <= frame.top + own.height || own.top >= frame.bottom) {
    list.scrollTop += own.top - frame.top - frame.height / 2;
  }
}

onChoosingRow(body, (row) =>
  chooseSender(row.ariaSelected === "true" ? null : Number(row.dataset.sender)),
);
byId("transmitter-columns").addEventListener("click", ({ target }) => {
  order = ORDERS[target.value] ?? order;
  sort();
});
