// The path, the truth and the planes, seen from above.

import { begin, COLORS, dot, line, range, roundStep, stroke } from "report/canvas.js";

const MARGIN_PX = 24;
/** The view is never narrower than this. */
const MIN_SPAN_M = 1;

/**
 * Returns what draws the plan as of a shot.
 * @param {HTMLCanvasElement} canvas
 * @param {Recording} recording
 */
export function makePlan(canvas, { moments, planeLists }) {
  const places = [
    ...moments.flatMap(({ position, truth }) => [position, truth]),
    ...(planeLists.findLast((list) => list.length > 0) ?? []).flatMap((plane) => plane.polygon),
  ].filter((place) => place !== null);
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    range(places.map((place) => place[axis])),
  );

  return (/** @type {Shot} */ shot) => {
    const { pen, width, height } = begin(canvas);
    const scale = Math.min(
      (width - 2 * MARGIN_PX) / Math.max(east - west, MIN_SPAN_M),
      (height - 2 * MARGIN_PX) / Math.max(north - south, MIN_SPAN_M),
    );
    /** @type {(place: number[]) => Point} */
    const at = ([x, y]) => [
      width / 2 + (x - (west + east) / 2) * scale,
      height / 2 - (y - (south + north) / 2) * scale,
    ];
    /** @type {(path: (Vector | null)[]) => Path2D} */
    const trace = (path) => line(path.map((place) => place && at(place)));

    for (const { kind, polygon } of planeLists[shot.planeList]) {
      const path = trace([...polygon, polygon[0]]);
      pen.fillStyle = `${COLORS[kind]}1c`;
      pen.fill(path);
      stroke(pen, path, COLORS[kind], kind === "vertical" ? 3 : 0.7);
    }
    const positions = moments.map((moment) => moment.position);
    stroke(pen, trace(positions), `${COLORS.estimate}70`, 3);
    stroke(pen, trace(positions.slice(0, shot.moment + 1)), COLORS.estimate, 3);
    stroke(pen, trace(moments.map((moment) => moment.truth)), COLORS.truth, 0.8);
    for (const pose of shot.anchors) dot(pen, at(pose.slice(12)), 6, COLORS.cube);
    const here = positions[shot.moment];
    if (here) dot(pen, at(here), 6, COLORS.estimate);
    drawScaleBar(pen, scale, height);
  };
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number} scale Pixels per metre.
 * @param {number} height
 */
function drawScaleBar(pen, scale, height) {
  const metres = roundStep(40 / scale);
  pen.fillStyle = COLORS.label;
  pen.fillRect(0, height - 2, metres * scale, 2);
  pen.fillText(`${metres} m`, 0, height - 7);
}
