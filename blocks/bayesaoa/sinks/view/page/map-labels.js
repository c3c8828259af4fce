// Names beside the marks. Where two would overlap, the one that was listed first stays.

import { element } from "./text.js";

const MOST_LABELS = 60; // In view. With more, only the chosen fix and its stations are named.
const LETTER_PX = 7.2;
const LABEL_HEIGHT_PX = 17;
const LABEL_GAP_PX = 11;
const LONGEST_LABEL = 24;

export class Labels {
  labels = [];

  constructor(map) {
    this.map = map;
    this.pane = map.createPane("labels");
    this.pane.classList.add("map-labels");
    map.on("zoom moveend", () => this.draw());
  }

  /** Each has `text`, `latLng` and `kind`. */
  set(labels) {
    this.labels = labels.filter(({ text }) => text);
  }

  draw() {
    const [boxes, shown, size] = [[], [], this.map.getSize()];
    const view = L.bounds([0, 0], size);
    const inView = this.labels
      .map((label) => ({ ...label, at: this.map.latLngToContainerPoint(label.latLng) }))
      .filter(({ at }) => view.contains(at));
    const isKept = ({ kind }) => inView.length <= MOST_LABELS || /chosen|station|move/.test(kind);
    for (const { text, kind, at } of inView.filter(isKept).slice(0, MOST_LABELS)) {
      const words = text.length > LONGEST_LABEL ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text;
      const width = LETTER_PX * (words.length + 1);
      const isLeft = at.x + LABEL_GAP_PX + width > size.x;
      const corner = at.add([isLeft ? -LABEL_GAP_PX - width : LABEL_GAP_PX, -LABEL_HEIGHT_PX / 2]);
      const box = L.bounds(corner, corner.add([width, LABEL_HEIGHT_PX]));
      if (boxes.some((other) => other.overlaps(box))) continue;
      boxes.push(box);
      const { x, y } = this.map.containerPointToLayerPoint(corner);
      const side = isLeft ? { right: `${-x - width}px` } : { left: `${x}px` };
      const label = element("span", [words], { ...side, top: `${y}px` });
      shown.push(Object.assign(label, { className: kind }));
    }
    this.pane.replaceChildren(...shown);
  }
}
