// Plays one transmission, or the chosen transmitter as it sends.

import { fetchFrom } from "./server.js";
import { byId, write } from "./text.js";

const RATE = 16_000; // The server's, so that its pieces join with no resampling.
const PAUSE_MS = 250;
const LEAD_SECONDS = 0.5; // Held in hand, since the pieces come unevenly.

const button = byId("listen");
let audio = null;
let playing = null;
let scene = null;

function report(text, isRefused = false) {
  write(byId("played"), text);
  byId("played").classList.toggle("refused", isRefused);
}

function stop() {
  playing?.volume.disconnect();
  playing = null;
  button.ariaPressed = false;
  write(button, scene?.isPresent && scene.sound?.live && !scene.ended ? "Listen" : "Hear");
}

/** It is begun by a press, without which a browser stays silent. */
function begin(sender, isLive) {
  stop();
  audio ??= new AudioContext({ sampleRate: RATE });
  audio.resume();
  playing = { sender, isLive, volume: audio.createGain(), until: 0 };
  playing.volume.connect(audio.destination);
  button.ariaPressed = true;
  write(button, "Stop");
  return playing;
}

/** Null if there is nothing to play, or it is no longer wanted. */
async function play(own, query, lead) {
  try {
    const reply = await fetchFrom("sound", {
      ...query,
      sender: own.sender,
      mode: byId("mode").value,
    });
    const file = await reply.arrayBuffer();
    const WAV_HEADER = 44;
    const buffer = file.byteLength > WAV_HEADER && (await audio.decodeAudioData(file));
    if (playing !== own || !buffer) return null;
    const source = new AudioBufferSourceNode(audio, { buffer });
    const start = own.until > audio.currentTime ? own.until : audio.currentTime + lead;
    own.until = Math.round(start * RATE) / RATE + buffer.duration;
    source.connect(own.volume);
    source.start(own.until - buffer.duration);
    return source;
  } catch (error) {
    if (playing === own) stop();
    report(`Not played: ${error.message}`, true);
    return null;
  }
}

export async function hear(sender, time) {
  const own = begin(sender, false);
  const source = await play(own, { at: time }, 0);
  if (!source) return playing === own && stop();
  report(`Playing ${source.buffer.duration.toFixed(2)} s.`);
  source.addEventListener("ended", () => playing === own && (stop(), report("")));
}

async function listen(sender) {
  const [own, page] = [begin(sender, true), Math.random().toString(36)];
  while (playing === own) {
    await play(own, { page }, LEAD_SECONDS);
    if (playing !== own) break;
    report(own.until > audio.currentTime ? "Listening." : "Listening: it is silent.");
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
}

export function showSound(latest) {
  scene = latest;
  const { sound, subject } = scene;
  button.hidden = byId("mode").hidden = !sound;
  button.disabled = !playing && (!subject?.lead || scene.isOffline);
  const hasLeft =
    playing && (playing.sender !== subject?.id || (playing.isLive && !scene.isPresent));
  if (hasLeft || (playing?.isLive && scene.ended)) report("");
  if (!playing || hasLeft || (playing.isLive && scene.ended)) stop();
}

button.addEventListener("click", () => {
  const { subject, isPresent, sound, ended } = scene;
  if (playing) return (stop(), report(""));
  return isPresent && sound.live && !ended ? listen(subject.id) : hear(subject.id, subject.time);
});
