// From where the distance and direction to a transmitter are given.

/**
 * The receiver that moves, or else the station nearest to the fix. For a no-fix it is the one that
 * looked last, since the course to take is from there.
 */
export function receiverOf(fix, { routes, lines }, poses, ground) {
  if (!routes.length) return null;
  const moving = routes.filter(({ points }) => points.length > 1);
  const latestLook = lines.at(-1)?.slice(0, 2);
  const target = (!moving.length && ground.placeOf(fix)) || latestLook || routes[0].points[0];
  const away = ({ points }) => ground.between(points.at(-1), target).metres;
  const [route] = [...(moving.length ? moving : routes)].sort((a, b) => away(a) - away(b));

  const posed = (name) => !ground.inMetres && poses.find(({ station }) => station === name);
  const pose = posed("") || posed(route.name); // One with no name is this machine's own.
  const isMoving = moving.length > 0;
  // A distant mast's heading is no help to anyone.
  const isLive = Boolean(pose) && (isMoving || routes.length === 1 || !pose.station);
  const needsName = routes.length > 1 ? pose?.station !== "" : !(pose || isMoving);
  return {
    point: pose ? [pose.longitude_deg, pose.latitude_deg] : route.points.at(-1),
    heading: isLive ? pose.heading_deg : null,
    name: needsName ? route.name : "",
    isLive,
    isMoving,
  };
}
