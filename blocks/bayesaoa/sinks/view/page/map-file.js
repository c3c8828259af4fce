// Starts the map in a file that holds its own data. That file joins this module and all that it
// imports into one script, so no two of them may declare the same name.

import { FixMap } from "./map.js";
import { byId } from "./text.js";

const stored = JSON.parse(byId("data").textContent);
byId("title").textContent = stored.title;
document.title = `${stored.title} · bayesaoa`;

const storedMap = new FixMap(byId("map"), stored.tiles, (fix) => fix.layers);
const storedOrder = stored.fixes.map((fix) => fix.transmitter);
storedMap.show({ fixes: stored.fixes, standing: storedOrder, poses: [] }, false);
