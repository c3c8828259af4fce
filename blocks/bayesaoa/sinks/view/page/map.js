// The map of fixes, for the live view and for a file of its own.

import { Chart } from "./map-chart.js";
import { Globe, Plane } from "./map-ground.js";
import { receiverOf } from "./map-receiver.js";
import { showAges, showDetails, showLead, showList, showNoFix } from "./map-words.js";
import { byId, onChoosingRow } from "./text.js";

const NO_LAYERS = { cloud: [], lines: [], routes: [] };

const MAP_MARKUP = `
  <div id="lead">
    <h2><b id="lead-name">No transmitter was located</b> <span id="lead-status" hidden></span></h2>
    <svg id="dial" class="blank" viewBox="-50 -50 100 100" aria-hidden="true">
      <circle r="42" />
      <g id="dial-north"><circle cy="-42" r="8" /><text y="-38.3">N</text></g>
      <path id="dial-arrow" d="M0-30 19 23 0 12-19 23z" />
    </svg>
    <div>
      <p id="lead-distance"></p>
      <p id="lead-course"></p>
      <p id="lead-turn"></p>
    </div>
    <p><span id="lead-from"></span> <span id="lead-age"></span></p>
    <p id="lead-hint" hidden></p>
    <a id="open-place" target="_blank" rel="noreferrer" hidden>Open in a map app</a>
  </div>
  <div id="chart-frame">
    <div id="chart" role="region" aria-label="Map"></div>
    <button id="fit" hidden>Fit to the action</button>
    <p id="chart-notes">
      <span>lines: bearings · glow: where it may be · outline: 95%</span>
      <span id="attribution" hidden></span>
    </p>
  </div>
  <dl id="fix-facts"></dl>
  <div id="fix-list" hidden>
    <h2>Transmitters <small id="fix-count"></small></h2>
    <div>
      <table role="grid">
        <thead><tr><th>Name</th><th>Status</th><th>95%</th><th>Heard</th></tr></thead>
        <tbody id="fix-rows"></tbody>
      </table>
    </div>
  </div>`;

export class FixMap {
  number = 0;
  fixes = [];
  /** The name that the user chose, which may have no fix. Until then the map chooses. */
  picked = null;
  queue = Promise.resolve();

  /**
   * `layersOf` gives a fix's layers, or a promise of them, or null if they cannot be had now.
   * `onChoose` is told of a fix that the user chooses, and should `pick` it.
   */
  constructor(section, tiles, layersOf, onChoose = (fix) => this.pick(fix.transmitter)) {
    Object.assign(this, { tiles, layersOf });
    this.onChoose = (name) => onChoose(this.fixes.find(({ transmitter }) => transmitter === name));
    section.innerHTML = MAP_MARKUP;
    onChoosingRow(byId("fix-rows"), (row) => this.onChoose(row.dataset.transmitter));
    byId("fit").addEventListener("click", () => this.chart.follow(true));
  }

  /** `fixes` are those that have changed, and `standing` names all; neither is there if none has. */
  show({ number, fixes, standing, poses }, isLive) {
    if (standing) {
      const known = new Map([...this.fixes, ...fixes].map((fix) => [fix.transmitter, fix]));
      this.fixes = standing.map((name) => known.get(name)).filter(Boolean);
    }
    const scene = JSON.stringify([number, poses, isLive]);
    const isSame = scene === this.scene && this.layered === this.chosen;
    Object.assign(this, { number, poses, isLive, scene });
    return isSame ? this.queue : this.redraw();
  }

  pick(transmitter) {
    if (transmitter === this.picked) return;
    this.picked = transmitter;
    this.wantsFit = true;
    this.redraw();
  }

  /** `ageOf` gives a fix's age, if it is known, with its `text` and `opacity`. */
  showAges(ageOf) {
    const ages = new Map(this.fixes.map((fix) => [fix.transmitter, ageOf(fix)]));
    showAges(ages, this.chosen);
    this.chart?.fade(ages);
  }

  /** One picture at a time, since each may wait for its layers. */
  redraw() {
    const drawn = this.queue.then(() => (this.fixes.length || this.chart) && this.draw());
    this.queue = drawn.catch(() => null);
    return drawn;
  }

  /** While the order still changes, the map stays with one that is as good as the best. */
  choose() {
    const named = (name) => this.fixes.find(({ transmitter }) => transmitter === name);
    const [best, last] = [this.fixes[0], named(this.chosen?.transmitter)];
    const stays = this.isLive && last && (last.status === "ok" || last.status === best.status);
    return this.picked === null ? (stays ? last : best) : named(this.picked);
  }

  startChart({ in_metres: inMetres }) {
    this.ground = inMetres ? new Plane() : new Globe();
    this.chart = new Chart(byId("chart"), this.ground, inMetres ? null : this.tiles, {
      onChoose: this.onChoose,
      onFollow: (isFollowing) => (byId("fit").hidden = isFollowing),
    });
    const credit = inMetres ? "No tiles: positions are in metres" : this.tiles?.attribution;
    byId("attribution").textContent = credit;
    byId("attribution").hidden = !(this.tiles && credit);
  }

  async draw() {
    const [fix, { fixes }] = [this.choose(), this];
    const isNew = fix?.transmitter !== this.chosen?.transmitter;
    this.chosen = fix;
    if (!this.chart) this.startChart(fixes[0]);
    if (!fix) {
      this.layered = this.listed = undefined;
      showNoFix(this.picked === null ? "No fix by this time" : "No fix for this transmitter");
      showList(fixes, null);
      return this.chart.showOnly(fixes);
    }
    const { chart, ground } = this;
    if (this.layered !== fix) {
      const layers = await this.layersOf(fix);
      this.layered = layers && fix;
      this.layers = layers ?? (isNew ? NO_LAYERS : this.layers);
      chart.showLayers(fix, this.layers);
    }
    const receiver = receiverOf(fix, this.layers, this.poses, ground);
    showLead(fix, receiver, ground);
    showDetails(fix, ground);
    if (this.listed !== fixes || isNew) {
      showList(fixes, fix);
      chart.showFixes(fixes, fix);
    }
    this.listed = fixes;
    chart.showReceiver(fix, receiver);
    chart.frame(fix, this.layers, receiver, { withOthers: this.picked === null, isNew });
    if (this.wantsFit) chart.follow(true);
    this.wantsFit = false;
  }
}
