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

  const isAlone = routes.length === 1;
  const posed = (name) => poses.find(({ station }) => station === name);
  const pose = !ground.inMetres && (posed(route.name) ?? (isAlone && posed("")));
  const isMoving = moving.length > 0;
  return {
    point: pose ? [pose.longitude_deg, pose.latitude_deg] : route.points.at(-1),
    // A mast's heading is no help to anyone.
    heading: pose && (isMoving || isAlone) ? pose.heading_deg : null,
    name: isAlone && (pose || isMoving) ? "" : route.name,
    isLive: Boolean(pose) && (isMoving || isAlone),
    isMoving,
  };
}
