// Asks for the state of things a few times a second, one question at a time. The page is drawn
// by its own clock, so that what it shows grows old whether or not an answer comes.

import { showBlocks } from "./blocks.js";
import { choice, choose, chooseSender, hasChosen, NOBODY } from "./choice.js";
import { showControls } from "./controls.js";
import { showFacts, showHeader } from "./header.js";
import { mapNumber, showMap, takeMap } from "./map-live.js";
import { drawPolar } from "./polar.js";
import { Scene } from "./scene.js";
import { ask } from "./server.js";
import { showSound } from "./sound.js";
import { showSources } from "./sources.js";
import { byId, write } from "./text.js";
import { goLive, isAway, showTimeline } from "./timeline.js";
import { showTransmissions } from "./transmissions.js";
import { showTransmitters } from "./transmitters.js";
import { showTuning } from "./tuning.js";
import { Waterfall } from "./waterfall.js";

const PAUSE_MS = 250;
const LATE_MS = 400; // With no answer for so long, the page is drawn without one.

const waterfall = new Waterfall();
let state = null;
let scene = null;
let answeredAt = 0;
let prefersArray = false;
let wake = () => {};

/** Stored results do not say what the array was, but a line's angles stay within ±90°. */
function sectorOf({ sector_deg, extent }) {
  const isHalf = extent?.angles_deg?.every((angle) => Math.abs(angle) <= 90) && !extent.has_heading;
  return sector_deg ?? (isHalf ? [-90, 90] : [-180, 180]);
}

function currentScene() {
  return (scene = new Scene(state, (performance.now() - answeredAt) / 1000, prefersArray));
}

function draw() {
  if (!state) return;
  const { isBand, extent, senders } = currentScene();
  byId("panels").hidden = Boolean(state.map) && !extent;
  byId("band").hidden = !isBand;
  byId("transmitters").hidden = !isBand && senders.length < 2;
  byId("settings").hidden = byId("health").hidden = state.stored;
  byId("reference").hidden = !extent?.has_heading;
  write(byId("reference"), prefersArray ? "Compass" : "Array");
  showHeader(scene, isAway());
  showMap(scene);
  if (isBand) waterfall.draw(scene);
  showTuning(scene, waterfall);
  drawPolar(scene, sectorOf(scene), (choice.sender ?? choice.channel) !== null && !scene.chosen);
  showSources(scene);
  showTransmitters(scene);
  showTimeline(scene, sectorOf(scene));
  showTransmissions(scene);
  showSound(scene);
  showFacts(scene);
  showControls(scene);
  showBlocks(scene);
}

async function refresh() {
  const [{ moment: at }, askedAt] = [choice, performance.now()];
  // The waterfall is only added to, unless it may have changed.
  const goesOn = state?.at === at && waterfall.end !== null && (state.ended || !state.stored);
  const start = goesOn ? waterfall.end - 1 - 2 * state.pace - (at === null ? 0 : 3) : null;
  const sender =
    choice.sender ?? (scene?.chosen ?? (scene?.senders.length === 1 ? scene.subject : null))?.id;
  const answer = await ask("state", { at, start, sender, map: state?.at === at ? mapNumber() : 0 });
  if (!answer) return;
  // Nothing of another run may stay: not its choices, its messages, nor its policy on tiles.
  if (state && answer.run !== state.run) return new Promise(() => location.reload());
  [state, answeredAt] = [{ ...answer, at, askedAt }, performance.now()];
  if (state.waterfall) waterfall.take(state.waterfall);
  takeMap(currentScene());
  draw();
}

async function poll() {
  for (;;) {
    const asked = JSON.stringify(choice);
    if (!document.hidden) await refresh().catch(reportError);
    if (asked !== JSON.stringify(choice)) continue;
    await new Promise((resolve) => setTimeout((wake = resolve), PAUSE_MS));
  }
}

addEventListener("chosen", () => wake());
addEventListener("resize", draw);
addEventListener(
  "keydown",
  ({ key }) => key === "Escape" && (hasChosen() ? choose(NOBODY) : goLive()),
);
document.addEventListener("visibilitychange", () => (wake(), draw()));
byId("all").addEventListener("click", () => choose(NOBODY));
byId("reference").addEventListener("click", () => ((prefersArray = !prefersArray), draw()));
// A wedge is replaced with every picture, so it may not last from a press to its release.
byId("polar").addEventListener("pointerdown", ({ target, pointerType }) => {
  const sender = target.closest(".wedge")?.dataset.sender;
  if (sender && scene.isBand && pointerType === "mouse") chooseSender(Number(sender));
});
setInterval(() => !document.hidden && performance.now() - answeredAt > LATE_MS && draw(), PAUSE_MS);
poll();
