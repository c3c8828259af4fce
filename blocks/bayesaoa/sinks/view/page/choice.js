// What the user has chosen. Every panel shows it.

export const choice = {
  /** A time on the timeline, or null for the present. */
  moment: null,
  /** A transmitter's id. */
  sender: null,
  /** A tuned channel, as [centre, width]. It stands for whoever was heard in it last. */
  channel: null,
  /** The name of a fix that was chosen on the map. */
  fix: null,
  /** One of a stream's sources, as `sourceOf` names it. */
  source: null,
  /** How many there were. Without tracks, a place means the same source only among as many. */
  among: 0,
};

export const NOBODY = { sender: null, channel: null, fix: null, source: null };

export function choose(changes) {
  Object.assign(choice, changes);
  dispatchEvent(new Event("chosen"));
}

export const chooseSender = (sender, more) => choose({ ...NOBODY, sender, ...more });

export const hasChosen = () => Object.keys(NOBODY).some((name) => choice[name] !== null);
