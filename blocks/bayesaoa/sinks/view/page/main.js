// Asks for the graph's state a few times a second. It asks again only once it has drawn the
// last answer, so a slow browser just sees fewer of them.

import { Band } from "./band.js";
import { change, isChanging, showControls } from "./controls.js";
import { FixMap } from "./map.js";
import { drawHistory, drawMarks, drawWeights } from "./plots.js";
import { drawPolar } from "./polar.js";
import { RECENT_SECONDS, showChannels, showSignals } from "./signals.js";
import { showBearings, showBlocks, showHeader, showHedge, showKeys, showStatus } from "./tables.js";
import { byId, key } from "./text.js";
import { drawSpectrum, drawWaterfall, pointedAt } from "./waterfall.js";

const PAUSE_MS = 200;
const TIMEOUT_MS = 10_000;
const ON_AIR_SECONDS = 0.6; // A KrakenSDR sends a frame every 0.44 s.
const CHANNEL_OVER_SIGNAL = 1.5;
const USUAL_WIDTH = 25_000;

let run = "";
let history = [];
let band = new Band();
let tuning = null;
let map = null;

async function ask(path, query) {
  const reply = await fetch(`${path}?${new URLSearchParams(query)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function fetchState() {
  const after = history.at(-1)?.number ?? 0;
  return ask("state", { run, after, band: band.number, map: map?.number ?? 0 });
}

async function showMap(state) {
  byId("map").hidden = !state.map;
  byId("panels").hidden = Boolean(state.map) && !state.latest;
  if (!state.map) return;
  const layersOf = ({ transmitter }) => ask("layers", { of: transmitter }).catch(() => null);
  map ??= new FixMap(byId("map"), state.tiles, layersOf);
  await map.show(state.map, !state.ended);
}

async function showStream(state) {
  const { latest } = state;
  showHeader(state, latest);
  if (!latest) return;
  showBearings(latest);
  showKeys(state, latest, await drawPolar([latest], state, history));
  await drawHistory(history, state);
}

async function showBand(state) {
  if (!isChanging()) tuning = state.read_only || state.ended ? null : state.tuning;
  band.take(state);
  const { followed, listed, target } = band;
  const within = (seconds) => listed.filter((each) => state.seconds - each.seconds <= seconds);
  const recent = state.ended ? listed : within(RECENT_SECONDS);
  byId("band-key").textContent = key("colour: bearing", tuning && "click the spectrum to tune");
  showHeader(state, followed, recent.length);
  showChannels(state.tuning, !tuning);
  showSignals(band, state.seconds);
  showBearings(followed);
  drawSpectrum(band, band.spectrum ? within(ON_AIR_SECONDS) : recent);
  drawWaterfall(band);
  const shown = target === null ? recent : [followed].filter(Boolean);
  showKeys(state, followed, await drawPolar(shown, state, listed));
  const marks = band.marks.filter((mark) => target === null || band.isFollowed(mark));
  await drawMarks(marks, state);
}

async function show(state) {
  if (state.run !== run) {
    // Another graph may have other tiles, which this page's policy would not let in.
    if (run && state.tiles?.url) return location.reload();
    map?.remove();
    [run, history, band, map] = [state.run, [], new Band(), null];
  }
  await showMap(state);
  history = [...history, ...state.history].slice(-state.history_length);
  byId("band").hidden = byId("signals").hidden = !state.band;
  showBlocks(state.blocks);
  showControls(state);
  // Each of a band's signals has weights of its own.
  const hedged = history.filter((point) => !state.band || band.isFollowed(point));
  showHedge((state.band ? band.followed : state.latest)?.hedge, hedged);
  await (state.band ? showBand(state) : showStream(state));
  await drawWeights(hedged, state);
}

async function poll() {
  try {
    if (document.hidden) return;
    const state = await fetchState().catch(() => null);
    if (state) await show(state);
    else showStatus("offline");
  } finally {
    setTimeout(poll, PAUSE_MS);
  }
}

/** The narrowest signal under a click. */
function signalAt({ frequency, slack }) {
  return band.listed
    .filter((each) => Math.abs(each.frequency - frequency) <= each.bandwidth / 2 + slack)
    .sort((a, b) => a.bandwidth - b.bandwidth)[0];
}

function follow(signal) {
  band.target = signal && !band.isFollowed(signal) ? signal.signal : null;
}

function followRow({ target }) {
  follow(band.signals.get(Number(target.closest("tr").dataset.signal)));
  byId("now").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function tune(channels) {
  tuning.channels = channels;
  change(tuning.control, channels.map((channel) => channel.join(":")).join(), byId("tuned"));
}

byId("signal-rows").addEventListener("click", followRow);
byId("signal-rows").addEventListener("keydown", (key) => key.key === "Enter" && followRow(key));
byId("waterfall").addEventListener("click", (click) => follow(signalAt(pointedAt(band, click))));
byId("spectrum").addEventListener("click", (click) => {
  const pointed = pointedAt(band, click);
  const signal = signalAt(pointed);
  if (!tuning) return follow(signal);
  const centre = 100 * Math.round((signal ?? pointed).frequency / 100);
  const suited = signal ? 1e3 * Math.ceil((CHANNEL_OVER_SIGNAL * signal.bandwidth) / 1e3 + 4) : 0;
  const known = band.channelAt(centre);
  band.target = known ?? [centre, Number(byId("width").value) || suited || USUAL_WIDTH];
  if (!known) tune([...tuning.channels, band.target]);
});
byId("channels").addEventListener("click", ({ target }) => {
  if (!tuning || !target.matches("button")) return;
  band.target = null;
  tune(tuning.channels.filter((_, n) => n !== Number(target.value)));
});

poll();
