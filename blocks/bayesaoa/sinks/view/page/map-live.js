// The map in the live view, where a fix is one of the page's transmitters.

import { choice, choose, NOBODY } from "./choice.js";
import { FixMap } from "./map.js";
import { isInChannel, nameOf } from "./scene.js";
import { ask } from "./server.js";
import { byId } from "./text.js";

const TUNING_HZ = 5000;
const UNNAMED_STATION = "receiver"; // As a Locator calls it.

let map = null;
let scene = null;

/** By the number that its scan gave it; or else by its frequency. */
function isOf(fix, sender) {
  const station = sender.station ?? UNNAMED_STATION;
  if (fix.senders[station]) return fix.senders[station].includes(sender.number);
  if (!fix.stations.includes(station)) return false;
  return (
    fix.frequency === null || isInChannel(fix, [sender.frequency, sender.bandwidth + TUNING_HZ])
  );
}

function sendersOf(fix) {
  const numbers = Object.values(fix.senders).flat();
  const rank = ({ number }) => numbers.indexOf(number);
  return scene.heard.filter((sender) => isOf(fix, sender)).sort((a, b) => rank(a) - rank(b));
}

export const mapNumber = () => map?.number;

/** Takes a new answer. */
export function takeMap(latest) {
  scene = latest;
  byId("map").hidden = !scene.map;
  if (!scene.map) return;
  map ??= new FixMap(
    byId("map"),
    scene.tiles,
    ({ transmitter }) => ask("layers", { of: transmitter, at: scene.at }),
    (fix) =>
      choose({
        ...NOBODY,
        fix: fix.transmitter,
        sender: scene.isBand ? (sendersOf(fix)[0]?.id ?? null) : null,
      }),
  );
  for (const fix of scene.map.fixes ?? []) {
    const [sender] = scene.isBand ? sendersOf(fix) : [];
    fix.label = sender && nameOf(sender);
  }
  map.show(scene.map, !scene.ended);
}

export function showMap(latest) {
  scene = latest;
  if (!map) return;
  const sender = scene.isBand ? scene.subject : scene.chosen;
  const own = sender && map.fixes.find((fix) => isOf(fix, sender));
  map.pick(choice.fix ?? (sender || choice.channel ? (own?.transmitter ?? "") : null));
  const isTimed = scene.extent && scene.extent.unit !== "estimates";
  map.showAges((fix) => {
    const ages = sendersOf(fix).map(({ age }) => age);
    if (!ages.length && isTimed && fix.time !== null) ages.push(scene.ageOf(fix.time));
    return (
      ages.sort((a, b) => a.seconds - b.seconds)[0] ?? (scene.isOffline ? { opacity: 0 } : null)
    );
  });
}
