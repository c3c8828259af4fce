// The list of a band's signals, and its tuned channels.

import { bearingsOf, colour, headingOf } from "./bearings.js";
import { byId, compass, element, fixed, hertz, interval, tinted } from "./text.js";

export const RECENT_SECONDS = 3;

function ago(seconds) {
  if (seconds < 0.8) return "now";
  return seconds < 100 ? `${Math.round(seconds)} s ago` : `${Math.round(seconds / 60)} min ago`;
}

function contents(estimate, now) {
  const bearings = bearingsOf(estimate);
  const lines = (text) => bearings.map((bearing) => element("div", [text(bearing)]));
  const isCompass = headingOf(estimate) !== null;
  const { status } = estimate;
  return [
    [hertz(estimate.frequency, 4)],
    [hertz(estimate.bandwidth, 1)],
    [status === "ok" ? fixed(estimate.snr_db, 0, " dB") : tinted(status, colour("bad"))],
    lines(({ direction, colour }) =>
      tinted(`${isCompass ? compass(direction) : fixed(direction, 1, "°")} ●`, colour),
    ),
    lines(({ reach }) => interval(reach)),
    [ago(now - estimate.seconds)],
  ];
}

/** Rows are kept from one picture to the next, so that a click or the focus is never lost. */
export function showSignals(band, now) {
  const body = byId("signal-rows");
  const rows = new Map([...body.rows].map((row) => [Number(row.dataset.signal), row]));
  const { listed } = band;
  listed.forEach((estimate, place) => {
    const row = rows.get(estimate.signal) ?? Object.assign(element("tr", []), { tabIndex: 0 });
    rows.delete(estimate.signal);
    row.dataset.signal = estimate.signal;
    contents(estimate, now).forEach((content, n) => {
      (row.cells[n] ?? row.insertCell()).replaceChildren(...content);
    });
    row.classList.toggle("silent", now - estimate.seconds > RECENT_SECONDS);
    row.ariaSelected = band.isFollowed(estimate);
    if (body.rows[place] !== row) body.insertBefore(row, body.rows[place] ?? null);
  });
  for (const row of rows.values()) row.remove();
  byId("signals-key").textContent = listed.length ? "click one to follow it" : "none heard yet";
}

export function showChannels(tuning, locked) {
  byId("tuning").hidden = !tuning;
  if (!tuning) return;
  const [menu, list] = [byId("width"), byId("channels")];
  byId("tuning").disabled = locked;
  if (!menu.options.length) {
    byId("width-label").textContent = tuning.label;
    const widths = tuning.widths.map((width) => new Option(`${width / 1e3} kHz`, width));
    menu.replaceChildren(new Option("to suit the signal", ""), ...widths);
  }
  if (list.dataset.shown === tuning.channels.join()) return;
  list.dataset.shown = tuning.channels.join();
  list.replaceChildren(
    ...tuning.channels.map(([centre, width], value) =>
      Object.assign(element("button", [`${hertz(centre, 4)} · ${hertz(width, 1)} ✕`]), {
        value,
        title: "Remove this channel",
      }),
    ),
  );
}
