// One word for how things stand, and a sentence on why there is nothing fresh to show.

import { choice } from "./choice.js";
import { isInChannel } from "./scene.js";
import { key } from "./text.js";
import { fullTimeText, lengthText } from "./time.js";

/** What there is to say of the subject, or of its absence. */
function aboutSubject({ subject, heard, spectrum, isPast, tuning, hasTracks }) {
  const by = isPast ? "by this time" : "yet";
  if (choice.channel && !subject) return ["listening", `Nothing heard on this channel ${by}`];
  if (subject?.later) return ["silent", "This transmitter was first heard later"];
  if (subject && spectrum && !isInChannel(subject, [spectrum.centre, spectrum.rate])) {
    return ["silent", "This transmitter is outside the band that the receiver is tuned to"];
  }
  const channels = tuning && !tuning.hears_others && !isPast ? tuning.channels : null;
  if (channels?.length === 0) {
    return [
      "idle",
      "No channel is tuned, and the band is not scanned: click the spectrum to tune one",
    ];
  }
  if (subject && !subject.age.isFresh && channels?.every((each) => !isInChannel(subject, each))) {
    return ["not tuned", "No channel is tuned to this transmitter now"];
  }
  if (!subject)
    return [channels ? "listening" : "scanning", heard.length ? "" : `Nothing heard ${by}`];
  if (choice.source !== null && !subject.lead) {
    return hasTracks
      ? ["silent", "This source is not in the estimate"]
      : ["lost", "The number of sources has changed: choose again, or follow them with --track"];
  }
  if (subject.silence) {
    const { status, hint } = subject.silence;
    return [
      status,
      hint || (subject.lead ? "No signal: this is the last bearing" : `Nothing heard ${by}`),
    ];
  }
  return subject.age.isFresh ? [subject.status, subject.hint] : ["silent", ""];
}

/** The status, its reason, and whether that is a fault. */
export function statusOf(scene) {
  const { extent, blocks, subject } = scene;
  const troubles = key(...blocks.map(({ name, trouble }) => trouble && `${name}: ${trouble}`));
  const [own, said] = aboutSubject(scene);
  const fault = (status, reason) => [status, reason, true];

  if (scene.isOffline && scene.ended && !scene.stored) {
    return ["ended", "The stream has ended, and the program with it"];
  }
  if (scene.isOffline)
    return fault("offline", "The program does not answer: this is what it last said");
  if (scene.stored && !scene.ended) {
    const share = scene.loaded === null ? "" : `: ${Math.floor(100 * scene.loaded)}%`;
    return ["loading", `Reading the stored results${share}`];
  }
  if (scene.isPast) {
    return [
      scene.stored ? "stored" : "past",
      key(`Showing ${fullTimeText(scene.time, extent)}`, said),
    ];
  }
  if (scene.stored) return ["stored", key("Showing the end of stored results", said)];
  if (scene.ended && scene.map && !extent) return ["ended", "These are the final fixes"];
  if (scene.ended) return ["ended", key(troubles, "The stream has ended", extent && said)];
  if (scene.compiling && (!extent || scene.hasStopped)) {
    return ["compiling", "Compiling for this processor, which takes a minute or so, once"];
  }
  if (scene.map && !extent) return ["locating", troubles, true];
  // A scan that hears nothing may send nothing, so its source says whether it is alive.
  const isScanning = scene.isBand && !scene.spectrum && blocks[0]?.rate > 0 && !troubles;
  if (!extent && !isScanning) {
    return troubles ? fault("no data", troubles) : ["waiting", "Waiting for the first estimate"];
  }
  if (scene.hasStopped && !isScanning) {
    if (!troubles && scene.silence < 2 * scene.patience) return ["waiting", ""]; // It may only be busy.
    return fault("no data", troubles || `Nothing has come for ${lengthText(scene.silence, {})}`);
  }
  const isFault = Boolean(troubles) || own === "poor-fit" || own === "bad-input";
  const lost = scene.byCompass && subject?.lead?.direction === null && "The heading is lost";
  return [
    own === "scanning" && !scene.isBand ? "listening" : own,
    key(troubles, lost, said),
    isFault,
  ];
}
