// What the page knows of a band, and which of its signals is followed.

const MARK_FIELDS = ["row", "seconds", "signal", "frequency", "bandwidth", "angle", "std", "heading"];
const MARK_SECONDS = 60;

export class Band {
  number = 0;
  row = 0;
  spectrum = null;
  channels = [];
  /** By number: each row's marks and, unless it is a replay, its levels. */
  rows = new Map();
  marks = [];
  /** By identity: each signal's latest estimate, from the one heard longest ago. */
  signals = new Map();
  /** A signal's identity, a channel, or null. */
  target = null;

  take({ band, seconds, tuning, ended }) {
    const [mostRows, mostSignals] = band.most;
    ({ number: this.number, row: this.row, spectrum: this.spectrum } = band);
    this.channels = tuning?.channels ?? [];
    for (const { row, levels, centre, rate } of band.rows) {
      const decibels = Float32Array.from(levels.match(/../g), (byte) => parseInt(byte, 16) / 4);
      Object.assign(this.#changed(row), { decibels, low: centre - rate / 2, rate });
    }
    for (const values of band.marks) {
      const mark = Object.fromEntries(MARK_FIELDS.map((name, n) => [name, values[n]]));
      this.#changed(mark.row).marks.push(mark);
      this.marks.push(mark);
    }
    for (const estimate of band.signals) {
      this.signals.delete(estimate.signal);
      this.signals.set(estimate.signal, estimate);
    }
    for (const row of this.rows.keys()) if (row <= this.row - mostRows) this.rows.delete(row);
    for (const id of this.signals.keys()) if (this.signals.size > mostSignals) this.signals.delete(id);
    if (!ended) this.marks = this.marks.filter((mark) => mark.seconds > seconds - MARK_SECONDS);
  }

  #changed(number) {
    if (!this.rows.has(number)) this.rows.set(number, { marks: [] });
    return Object.assign(this.rows.get(number), { pixels: null });
  }

  /** The lowest frequency shown and the width: the receiver's band, or all that has been heard. */
  get span() {
    if (this.spectrum) return [this.spectrum.centre - this.spectrum.rate / 2, this.spectrum.rate];
    const heard = [...this.signals.values()];
    const low = Math.min(...heard.map(({ frequency, bandwidth }) => frequency - bandwidth));
    const high = Math.max(...heard.map(({ frequency, bandwidth }) => frequency + bandwidth));
    const margin = 0.05 * (high - low) + 1e3;
    return [low - margin, high - low + 2 * margin];
  }

  channelAt(frequency) {
    return this.channels.find(([centre, width]) => Math.abs(frequency - centre) <= width / 2);
  }

  /** In order of frequency. What was heard in a channel before it was tuned gives way to it. */
  get listed() {
    const latest = new Map();
    for (const each of this.signals.values()) {
      latest.set(this.channelAt(each.frequency) ?? each.signal, each);
    }
    return [...latest.values()].sort((a, b) => a.frequency - b.frequency);
  }

  /** Whether an estimate or a mark is of the followed signal. */
  isFollowed({ signal, frequency }) {
    if (!Array.isArray(this.target)) return signal === this.target;
    return Math.abs(frequency - this.target[0]) <= this.target[1] / 2;
  }

  get followed() {
    return [...this.signals.values()].findLast((each) => this.isFollowed(each));
  }
}
