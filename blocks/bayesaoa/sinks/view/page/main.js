// Asks for the graph's state a few times a second. It asks again only once it has drawn the
// last answer, so a slow browser just sees fewer of them.

import { showControls } from "./controls.js";
import { drawHistory, drawPolar, drawWeights } from "./plots.js";
import { showBearings, showBlocks, showHeader, showHedge, showStatus } from "./tables.js";

const PAUSE_MS = 200;
const TIMEOUT_MS = 10_000;

let run = "";
let history = [];

async function fetchState() {
  const after = history.at(-1)?.number ?? 0;
  const reply = await fetch(`state?${new URLSearchParams({ run, after })}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

async function show(state) {
  history = state.run === run ? history : [];
  history = [...history, ...state.history].slice(-state.history_length);
  run = state.run;
  showHeader(state);
  showBlocks(state.blocks);
  showControls(state.controls, state.read_only);
  if (!state.latest) return;
  showBearings(state.latest);
  showHedge(state.latest.hedge, history);
  await drawPolar(state);
  await drawHistory(history, state);
  await drawWeights(history, state);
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

poll();
