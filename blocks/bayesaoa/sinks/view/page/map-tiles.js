// Street tiles: a server's, the view's own from an MBTiles file, or those inside this page.

const TILE_PX = 256;
const SERVERS_DEEPEST_ZOOM = 19;
const SHRUNK_ZOOMS = 2; // Each one below a file's coarsest would need four times the tiles.

/** Where a file lacks a tile, part of a coarser one is enlarged. */
const StoredTiles = L.GridLayer.extend({
  createTile({ x, y, z }, done) {
    const tile = Object.assign(document.createElement("canvas"), {
      width: TILE_PX,
      height: TILE_PX,
    });
    this.paint(tile, x, y, z).then(() => done(null, tile));
    return tile;
  },

  async paint(tile, x, y, z) {
    const { embedded, minNativeZoom } = this.options;
    for (let up = 0; z - up >= minNativeZoom; up += 1) {
      const place = `${z - up}/${x >> up}/${y >> up}`;
      if (embedded && !embedded[place]) continue;
      const picture = new Image();
      picture.src = embedded ? embedded[place] : `tiles/${place}`;
      if (await picture.decode().catch(() => "missing")) continue;
      const side = picture.width / 2 ** up;
      const corner = [x, y].map((index) => (index % 2 ** up) * side);
      tile.getContext("2d").drawImage(picture, ...corner, side, side, 0, 0, TILE_PX, TILE_PX);
      return;
    }
  },
});

export function addTiles(map, { url, zooms, embedded }) {
  const options = { maxZoom: map.getMaxZoom(), className: "map-tiles" };
  if (url) return L.tileLayer(url, { ...options, maxNativeZoom: SERVERS_DEEPEST_ZOOM }).addTo(map);
  const [minNativeZoom, maxNativeZoom] = zooms;
  const minZoom = minNativeZoom - SHRUNK_ZOOMS;
  new StoredTiles({ ...options, embedded, minZoom, minNativeZoom, maxNativeZoom }).addTo(map);
}
