// The tuned channels, and clicks on the band.

import { choice, choose, chooseSender, NOBODY } from "./choice.js";
import { change, isChanging } from "./controls.js";
import { isInChannel } from "./scene.js";
import { byId, element, fixed, hertz, key, write } from "./text.js";

const CHANNEL_OVER_SIGNAL = 1.5;
const SPARE_HZ = 4000;
const USUAL_WIDTH = 25_000;

let scene = null;
let waterfall = null;
/** As they will be once the changes that are on their way have been made. */
let channels = [];

const mayTune = ({ tuning, read_only, ended, isOffline, isPast }) =>
  Boolean(tuning) && !(read_only || ended || isOffline || isPast);

function tune(all) {
  channels = all;
  change(scene.tuning.control, all.map((channel) => channel.join(":")).join(), byId("tuned"));
}

function chip(channel) {
  const name = element("button", [
    new Map(scene.tuning.names).get(channel[0]) ?? fixed(channel[0] / 1e6, 4),
  ]);
  name.title = `${hertz(channel[0], 4)}, ${hertz(channel[1], 1)} wide`;
  const remove = Object.assign(element("button", ["✕"]), { ariaLabel: "Remove this channel" });
  name.addEventListener("click", () => choose({ ...NOBODY, channel }));
  remove.addEventListener("click", () =>
    tune(channels.filter((each) => `${each}` !== `${channel}`)),
  );
  return element("span", [name, remove]);
}

export function showTuning(latest, picture) {
  [scene, waterfall] = [latest, picture];
  const { tuning } = scene;
  const unit = waterfall.unit ?? "";
  write(byId("band-key"), key(unit, "colour: bearing", mayTune(scene) && "the spectrum tunes"));
  byId("tuning").hidden = !tuning;
  if (!tuning) return;
  byId("tuning").disabled = !mayTune(scene);
  const [menu, list] = [byId("width"), byId("channels")];
  if (!menu.options.length) {
    write(byId("width-label"), tuning.label);
    const widths = tuning.widths.map((width) => new Option(`${width / 1e3} kHz`, width));
    menu.replaceChildren(new Option("to suit", ""), ...widths);
  }
  if (isChanging(scene.askedAt)) return;
  ({ channels } = tuning);
  const shown = JSON.stringify([channels, tuning.names]);
  if (list.dataset.shown !== shown) list.replaceChildren(...channels.map(chip));
  list.dataset.shown = shown;
  channels.forEach(
    (each, n) => (list.children[n].firstChild.ariaPressed = `${each}` === `${choice.channel}`),
  );
  // A channel that has gone leaves whoever was heard in it chosen.
  if (choice.channel && !channels.some((each) => `${each}` === `${choice.channel}`)) {
    chooseSender(scene.chosen?.id ?? null);
  }
}

byId("waterfall").addEventListener("click", (click) => {
  const sender = waterfall.dotAt(click)?.sender ?? null;
  chooseSender(sender === scene.chosen?.id ? null : sender);
});
byId("spectrum").addEventListener("click", (click) => {
  const { frequency, slack } = waterfall.pointedAt(click);
  const [sender] = scene.heard
    .filter((each) => isInChannel({ frequency }, [each.frequency, each.bandwidth + 2 * slack]))
    .sort((a, b) => b.age.isFresh - a.age.isFresh || a.bandwidth - b.bandwidth);
  if (!mayTune(scene)) return chooseSender(sender?.id ?? null);
  const centre = 100 * Math.round((sender?.frequency ?? frequency) / 100);
  const suited =
    sender && 1e3 * Math.ceil((CHANNEL_OVER_SIGNAL * sender.bandwidth + SPARE_HZ) / 1e3);
  const known = channels.find((channel) => isInChannel({ frequency: centre }, channel));
  const channel = known ?? [centre, Number(byId("width").value) || suited || USUAL_WIDTH];
  if (!known) tune([...channels, channel]);
  choose({ ...NOBODY, channel });
});
