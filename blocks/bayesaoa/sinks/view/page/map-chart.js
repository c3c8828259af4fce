// The map's picture: every fix with its region, and the chosen one's routes, bearings and heat.

import { addGrid } from "./map-grid.js";
import { Heat } from "./map-heat.js";
import { Labels } from "./map-labels.js";
import { addTiles } from "./map-tiles.js";
import { shortNameOf } from "./map-words.js";

const LINE_PAST_FIX = 1.3; // A bearing is drawn this many times as far as the fix is.
const LINE_PIECES = 8; // A long bearing is a curve on the map.
const UNKNOWN_RANGE_M = { metres: 10, degrees: 2000 }; // For a bearing that nothing crosses.
const FIT_PADDING_PX = 44;
const SLACK_ZOOMS = 0.8; // The view holds still until the action leaves it or shrinks this much.
const NEARBY_ROUTE = 2; // On the way, the view keeps the route within this many distances.
const MOST_REGIONS = 100; // More would be a tangle, and slow.
const FAINTEST_MARK = 0.5;
const MAP_KEYS = /^(Arrow|[-+=_]$)/;

/** Leaflet rounds corners to whole pixels, which makes a small ellipse wobble. */
const SmoothPolygon = L.Polygon.extend({
  _projectLatlngs([corners], rings, bounds) {
    const origin = this._map.getPixelOrigin();
    rings.push(corners.map((corner) => this._map.project(corner).subtract(origin)));
    for (const point of rings[0]) bounds.extend(point);
  },
});

export class Chart {
  isFollowing = true;
  marks = new Map();

  constructor(container, ground, tiles, { onChoose, onFollow }) {
    Object.assign(this, { ground, onChoose, onFollow });
    const map = L.map(container, {
      ...ground.options,
      zoomSnap: 0.25,
      zoomAnimation: false,
      zoomControl: false,
      attributionControl: false,
    });
    this.map = map.setView([0, 0], ground.options.minZoom);
    this.unshown = tiles; // Until there is a place to show, or the whole world's would be fetched.
    addGrid(map, ground);
    L.control.zoom({ position: "bottomright" }).addTo(map);
    L.control.scale({ imperial: false, maxWidth: 130 }).addTo(map);
    map.createPane("bearings").style.zIndex = 300; // Over the tiles.
    map.createPane("fixes").style.zIndex = 450; // Over the lines and regions.
    this.heat = new Heat(map);
    this.labels = new Labels(map);
    this.drawn = L.layerGroup().addTo(map);
    this.way = L.polyline([], { className: "map-way", interactive: false }).addTo(map);
    const icon = L.divIcon({ className: "map-receiver", html: "<i></i>", iconSize: [26, 26] });
    this.receiver = L.marker([0, 0], { icon, interactive: false, keyboard: false });

    map.on("dragstart zoomstart", () => this.isFitting || this.follow(false));
    map.on(
      "keydown",
      ({ originalEvent }) => MAP_KEYS.test(originalEvent.key) && this.follow(false),
    );
    new ResizeObserver(() => {
      map.invalidateSize({ animate: false });
      this.fit(false);
    }).observe(container);
  }

  follow(isFollowing) {
    this.isFollowing = isFollowing;
    this.onFollow(isFollowing);
    this.fit(true);
  }

  latLngs(points) {
    return points.map((point) => this.ground.latLng(point));
  }

  showFixes(fixes, chosen) {
    const [earlier, marks] = [this.marks, new Map()];
    fixes.forEach((fix, rank) => {
      if (!this.ground.placeOf(fix)) return;
      const [isChosen, hasRegion] = [fix === chosen, fix === chosen || rank < MOST_REGIONS];
      const state = [fix.number, isChosen, hasRegion].join();
      const kept = earlier.get(fix.transmitter);
      if (kept?.state === state) earlier.delete(fix.transmitter);
      const mark =
        kept?.state === state ? kept : { state, ...this.markOf(fix, isChosen, hasRegion) };
      marks.set(fix.transmitter, mark);
    });
    for (const { group } of earlier.values()) group.remove();
    this.marks = marks;
    this.map.getContainer().classList.toggle("crowded", marks.size > MOST_REGIONS);
    marks.get(chosen?.transmitter)?.group.invoke("bringToFront");
  }

  /** With none of them chosen. */
  showOnly(fixes) {
    this.showFixes(fixes, null);
    this.drawn.clearLayers();
    this.way.setLatLngs([]);
    this.receiver.remove();
    this.heat.set([]);
    this.heat.draw();
    this.labels.set([...this.marks.values()]);
    this.labels.draw();
  }

  fade(ages) {
    for (const [name, { group }] of this.marks) {
      const opacity = Math.max(ages.get(name)?.opacity ?? 1, FAINTEST_MARK);
      group.eachLayer((layer) => layer.getElement()?.setAttribute("opacity", opacity));
    }
  }

  markOf(fix, isChosen, hasRegion) {
    const kind = `${fix.status}${isChosen ? " chosen" : ""}`;
    const latLng = this.ground.latLng(this.ground.placeOf(fix));
    const outline = hasRegion ? this.latLngs(this.ground.ellipseOf(fix)) : [];
    const style = { className: `map-region ${kind}`, interactive: false, smoothFactor: 0 };
    const dot = L.circleMarker(latLng, {
      className: `map-fix ${kind}`,
      radius: isChosen ? 6 : 5,
      pane: "fixes",
    }).on("click", () => this.onChoose(fix.transmitter));
    const group = L.layerGroup(outline.length ? [new SmoothPolygon(outline, style), dot] : [dot]);
    return { group: group.addTo(this.map), latLng, kind, text: shortNameOf(fix) };
  }

  showLayers(fix, layers) {
    const { cloud, lines, routes } = layers;
    const add = (layer) => layer.addTo(this.drawn);
    const line = (points, className, style) =>
      add(L.polyline(this.latLngs(points), { className, interactive: false, ...style }));
    this.drawn.clearLayers();
    const rays = lines.map((look) => this.rayOf(look, fix, layers));
    const opacity = Math.min(Math.max(1.3 / Math.sqrt(lines.length), 0.1), 0.8);
    const isDrive = routes.some(({ points }) => points.length > 1);
    for (const ray of rays) line(ray, "map-bearing", { opacity, pane: "bearings" });
    if (isDrive && rays.length) line(rays.at(-1), "map-bearing latest");
    this.stations = routes.map(({ name, points }) => {
      const latLng = this.ground.latLng(points.at(-1));
      if (points.length > 1) line(points, "map-route");
      const style = { className: "map-station", radius: 5, interactive: false, pane: "fixes" };
      add(L.circleMarker(latLng, style));
      return { text: name, latLng, kind: "station" };
    });
    this.heat.set(this.latLngs(cloud));
    this.isHeatStale = true;
    this.reached = this.ground.placeOf(fix) ? [] : rays.map((ray) => ray[LINE_PIECES / 2]);
  }

  rayOf([x, y, bearing], fix, { routes }) {
    const { ground } = this;
    const away = (point) => ground.between([x, y], point).metres;
    const place = ground.placeOf(fix);
    const known = place ? [place] : routes.flatMap(({ points }) => [points[0], points.at(-1)]);
    const least = place ? 0 : UNKNOWN_RANGE_M[ground.inMetres ? "metres" : "degrees"];
    const metres = (place ? LINE_PAST_FIX : 4) * Math.max(least, ...known.map(away));
    const piece = (_, n) => ground.travel([x, y], bearing, (metres * n) / LINE_PIECES);
    return Array.from({ length: LINE_PIECES + 1 }, piece);
  }

  /** A point along the course that would give a fix. */
  stepFrom(point, course) {
    if (course === null || !this.reached.length) return null;
    const { metres } = this.ground.between(point, this.reached.at(-1));
    return this.ground.travel(point, course, metres / 3);
  }

  showReceiver(fix, receiver) {
    const { ground } = this;
    const goal = receiver && (ground.placeOf(fix) ?? this.stepFrom(receiver.point, fix.move_deg));
    this.way.setLatLngs(goal ? this.latLngs([receiver.point, goal]) : []);
    this.step = ground.placeOf(fix) ? null : goal;
    if (!receiver?.isLive) return this.receiver.remove();
    const arrow = this.receiver
      .setLatLng(ground.latLng(receiver.point))
      .addTo(this.map)
      .getElement();
    arrow.classList.toggle("headed", receiver.heading !== null);
    arrow.firstChild.style.rotate = `${receiver.heading ?? 0}deg`;
  }

  /** Chooses what the view should hold, and finishes the picture. */
  frame(fix, { cloud, routes }, receiver, { withOthers, isNew }) {
    const { ground } = this;
    const place = ground.placeOf(fix);
    let passed = routes.flatMap(({ points }) => points);
    if (place && receiver?.isLive && receiver.isMoving) {
      const away = (point) => ground.between(place, point).metres;
      const reach = NEARBY_ROUTE * Math.max(away(receiver.point), fix.major_m);
      passed = passed.filter((point) => away(point) <= reach);
    }
    // The outermost twentieth of the cloud would make all else small.
    const inner = (axis) => {
      const sorted = [...cloud].sort((a, b) => a[axis] - b[axis]);
      const cut = Math.floor(sorted.length / 40);
      return sorted.length ? [sorted[cut], sorted.at(-1 - cut)] : [];
    };
    const own = place ? [place, ...ground.ellipseOf(fix), ...inner(0), ...inner(1)] : this.reached;
    const points = [...own, ...passed, receiver?.point, this.step].filter(Boolean);
    const around = points
      .slice(0, 1)
      .flatMap((point) =>
        [0, 90, 180, 270].map((bearing) => ground.travel(point, bearing, ground.leastSpanM / 2)),
      );
    const marks = [...this.marks.values()];
    const others = withOthers ? marks.map(({ latLng }) => latLng) : [];
    this.action = L.latLngBounds([...this.latLngs([...points, ...around]), ...others]);

    const chosen = this.marks.get(fix.transmitter);
    const step = this.step && {
      text: "move this way",
      latLng: ground.latLng(this.step),
      kind: "move",
    };
    this.labels.set([
      chosen ?? step ?? {},
      ...this.stations,
      ...marks.filter((mark) => mark !== chosen),
    ]);
    if (!this.fit(isNew)) {
      this.labels.draw();
      if (this.isHeatStale) this.heat.draw();
    }
    this.isHeatStale = false;
  }

  /** True if the view was set anew, which draws everything. */
  fit(isForced) {
    const { map, action } = this;
    if (!this.isFollowing || !action?.isValid() || !map.getSize().y) return false;
    const padding = L.point(FIT_PADDING_PX, FIT_PADDING_PX);
    const slack = map.getBoundsZoom(action, false, padding.multiplyBy(2)) - map.getZoom();
    const isHeld = map.getBounds().pad(-0.03).contains(action) && slack < SLACK_ZOOMS;
    if (isHeld && !isForced) return false;
    this.isFitting = true;
    map.fitBounds(action, { padding, animate: false });
    this.isFitting = false;
    if (this.unshown) addTiles(map, this.unshown);
    this.unshown = null;
    return true;
  }
}
