// The two kinds of ground that a map lies on. A point is [east, north] in metres, or
// [longitude, latitude]. The Earth is a sphere here, which is right to 0.5% of a distance.

import { fixed } from "./text.js";

const EARTH_RADIUS_M = 6_371_000;
const RADIAN = Math.PI / 180;
const ELLIPSE_CORNERS = 48;

export const fullTurn = (degrees) => ((degrees % 360) + 360) % 360;

export const halfTurn = (degrees) => fullTurn(degrees + 180) - 180;

class Ground {
  ellipseOf(fix) {
    if (!(fix.major_m && fix.minor_m)) return [];
    return Array.from({ length: ELLIPSE_CORNERS }, (_, n) => {
      const turn = (2 * Math.PI * n) / ELLIPSE_CORNERS;
      const [along, across] = [fix.major_m * Math.cos(turn), fix.minor_m * Math.sin(turn)];
      const bearing = fix.major_deg + Math.atan2(across, along) / RADIAN;
      return this.travel(this.placeOf(fix), bearing, Math.hypot(along, across));
    });
  }

  isInRegion(point, fix) {
    const { metres, bearing } = this.between(this.placeOf(fix), point);
    const off = (bearing - fix.major_deg) * RADIAN;
    return metres * Math.hypot(Math.cos(off) / fix.major_m, Math.sin(off) / fix.minor_m) <= 1;
  }
}

export class Plane extends Ground {
  inMetres = true;
  options = { crs: L.CRS.Simple, minZoom: -16, maxZoom: 10 };
  leastSpanM = 1;

  placeOf = (fix) => (fix.east_m === null ? null : [fix.east_m, fix.north_m]);

  latLng = ([x, y]) => L.latLng(y, x);

  travel([x, y], bearing, metres) {
    return [x + metres * Math.sin(bearing * RADIAN), y + metres * Math.cos(bearing * RADIAN)];
  }

  between([x, y], [toX, toY]) {
    const bearing = fullTurn(Math.atan2(toX - x, toY - y) / RADIAN);
    return { metres: Math.hypot(toX - x, toY - y), bearing };
  }

  /** One coordinate as text. Axis 0 is x. */
  coordinate = (value, axis, digits) => `${fixed(value, digits)} m ${"EN"[axis]}`;

  describe = (point, isFine) => point.map((value, n) => this.coordinate(value, n, isFine ? 2 : 0));
}

export class Globe extends Ground {
  inMetres = false;
  options = { minZoom: 1, maxZoom: 24 };
  leastSpanM = 30;

  placeOf = (fix) => (fix.latitude_deg === null ? null : [fix.longitude_deg, fix.latitude_deg]);

  /** Longitudes run on from the first one drawn, so the antimeridian splits nothing. */
  latLng([x, y]) {
    this.meridian ??= x;
    return L.latLng(y, this.meridian + halfTurn(x - this.meridian));
  }

  travel([x, y], bearing, metres) {
    const arc = Math.min(metres / EARTH_RADIUS_M, 1);
    const [from, course] = [y * RADIAN, bearing * RADIAN];
    const sine = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * Math.cos(course);
    const east = Math.sin(course) * Math.sin(arc) * Math.cos(from);
    const turn = Math.atan2(east, Math.cos(arc) - Math.sin(from) * sine);
    return [x + turn / RADIAN, Math.asin(sine) / RADIAN];
  }

  between([x, y], [toX, toY]) {
    const [from, to, turn] = [y * RADIAN, toY * RADIAN, (toX - x) * RADIAN];
    const east = Math.sin(turn) * Math.cos(to);
    const north = Math.cos(from) * Math.sin(to) - Math.sin(from) * Math.cos(to) * Math.cos(turn);
    const up = Math.sin(from) * Math.sin(to) + Math.cos(from) * Math.cos(to) * Math.cos(turn);
    return {
      metres: EARTH_RADIUS_M * Math.atan2(Math.hypot(east, north), up),
      bearing: fullTurn(Math.atan2(east, north) / RADIAN),
    };
  }

  coordinate(value, axis, digits) {
    const degrees = axis ? value : halfTurn(value);
    return `${Math.abs(degrees).toFixed(digits)}° ${["EW", "NS"][axis][Number(degrees < 0)]}`;
  }

  describe = (point, isFine) => [1, 0].map((n) => this.coordinate(point[n], n, isFine ? 6 : 5));
}
