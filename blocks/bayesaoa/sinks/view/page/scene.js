// The server's last answer as it stands now: everything in it has an age, which goes on growing
// whether or not another answer comes.

import { bearingsOf, leadOf } from "./bearings.js";
import { choice } from "./choice.js";
import { hertz, key } from "./text.js";
import { lengthText } from "./time.js";

const OFFLINE_SECONDS = 2; // With no answer. It is asked four times a second.
const LEAST_PATIENCE = 1.5; // Seconds for which a bearing is fresh: three of a KrakenSDR's frames.
const NOW_SECONDS = 0.8;
const FADE_SECONDS = 20;
const JUST_STALE = 0.6; // Opacities.
const FAINTEST = 0.3;
const SECONDS_AN_ESTIMATE = 0.1; // For fading, where there is no clock.

export const isInChannel = ({ frequency }, [centre, width]) =>
  Math.abs(frequency - centre) <= width / 2;

export function nameOf({ number, channel, station, frequency, run }) {
  const name = channel ?? (number !== null && `#${number}`);
  const ofStream = frequency === null ? "The stream" : hertz(frequency, 4);
  return key(station, name, run > 0 && `run ${run + 1}`) || ofStream;
}

export class Scene {
  /** `state.at` is the moment that was asked for, and `waited` the seconds since the answer. */
  constructor(state, waited, prefersArray) {
    Object.assign(this, state);
    const { extent } = state;
    this.isOffline = waited > OFFLINE_SECONDS;
    this.isPast = state.at !== null;
    this.isPresent = !this.isPast && !state.stored;
    this.time = state.at ?? extent?.now;
    this.silence = this.isPresent ? (state.quiet ?? 0) + waited : 0;
    this.patience = Math.max(LEAST_PATIENCE, 2 * state.pace);
    this.hasStopped = state.quiet !== null && this.silence > this.patience;
    this.isBand = Boolean(extent?.has_band || state.tuning);
    this.byCompass = Boolean(extent?.has_heading) && !prefersArray;
    this.hasTracks = Boolean(extent?.has_tracks);
    this.senders = state.senders.map((sender) => this.#aged(sender));
    this.heard = this.senders.filter(({ later }) => !later);
    this.heard.sort(
      (a, b) => (this.isPresent && a.of_earlier_run - b.of_earlier_run) || b.time - a.time,
    );
    this.chosen = this.#chosen();
    this.subject = this.chosen ?? this.#obvious();
  }

  /** Of something that ended then: its age in `seconds`, as `text`, and as an `opacity`. */
  ageOf(end, isOver = false) {
    const before = Math.max(this.time - end, 0);
    const isCounted = this.extent.unit === "estimates";
    const seconds = before * (isCounted ? SECONDS_AN_ESTIMATE : 1) + this.silence;
    const hasEnded = this.isPresent && (this.ended || this.isOffline);
    const isFresh = seconds <= this.patience && !isOver && !hasEnded;
    const stale = JUST_STALE - (JUST_STALE - FAINTEST) * Math.min(seconds / FADE_SECONDS, 1);
    let text = before ? `${lengthText(before, this.extent)} before` : "at this time";
    if (this.isPresent && !(isCounted && before)) {
      const isNow = isFresh && seconds < NOW_SECONDS;
      text = isNow
        ? "now"
        : `${lengthText(Math.round(seconds) || 1, {}).replace(".0 s", " s")} ago`;
    }
    return { seconds, text, isFresh, opacity: isFresh ? 1 : stale };
  }

  #aged(sender) {
    const isKnown = !sender.later && sender.bearings.length > 0;
    const never = { seconds: Infinity, text: "not yet", isFresh: false, opacity: FAINTEST };
    const shown = isKnown ? bearingsOf(sender, this) : [];
    // After a clock is set back, what came before may lie in the future.
    const isSuperseded = this.isPresent && sender.of_earlier_run;
    const age = isKnown && !isSuperseded ? this.ageOf(sender.end, Boolean(sender.silence)) : never;
    if (isKnown && isSuperseded) age.text = "an earlier run";
    const isChosen = ({ source }) =>
      source === choice.source && (this.hasTracks || shown.length === choice.among);
    const lead = choice.source === null ? leadOf(shown) : shown.find(isChosen);
    return { ...sender, shown, lead, age };
  }

  #chosen() {
    if (choice.channel) return this.heard.find((sender) => isInChannel(sender, choice.channel));
    return this.senders.find(({ id }) => id === choice.sender);
  }

  /** With none chosen: the only one there is, or what a picked moment falls on. */
  #obvious() {
    const [latest] = this.heard;
    if (choice.channel || choice.sender !== null || !latest) return undefined;
    if (this.isBand) return this.isPast || this.senders.length === 1 ? latest : undefined;
    return this.heard.every(({ station }) => station === latest.station) ? latest : undefined;
  }
}
