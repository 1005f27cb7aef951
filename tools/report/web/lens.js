// From the world to the pixels of a frame, through the lens that the session has learnt.

/** Edges are cut into this many pieces, so that the lens can bend them. */
const PIECES = 12;
/** Shapes are clipped this far beyond a pinhole's image. Lens models fold back further out. */
const CLIP_MARGIN = 1.4;
const FISHEYE_CLIP_TANGENT = 6;
const NEAR_M = 0.05;

/**
 * @param {number[]} matrix
 * @param {Vector} point
 */
export function transform(matrix, [x, y, z]) {
  const row = (/** @type {number} */ at) =>
    matrix[at] * x + matrix[at + 4] * y + matrix[at + 8] * z + matrix[at + 12];
  return /** @type {Vector} */ ([row(0), row(1), row(2)]);
}

/**
 * @param {Vector} from
 * @param {Vector} to
 * @param {number} share
 */
function between(from, to, share) {
  return /** @type {Vector} */ (from.map((start, axis) => start + (to[axis] - start) * share));
}

/**
 * The part of a polygon where `height` is positive.
 * @param {Vector[]} corners
 * @param {(corner: Vector) => number} height
 */
function clip(corners, height) {
  return corners.flatMap((from, index) => {
    const to = corners[(index + 1) % corners.length];
    const [before, after] = [height(from), height(to)];
    const crossing = before * after < 0 ? [between(from, to, before / (before - after))] : [];
    return before >= 0 ? [from, ...crossing] : crossing;
  });
}

/**
 * @param {Camera} camera
 * @param {Vector} seen In front of the camera, in its axes.
 * @returns {Point}
 */
function pixel({ intrinsics: [fx, fy, cx, cy], isFisheye, distortion: k }, seen) {
  const [x, y] = [seen[0] / -seen[2], seen[1] / seen[2]];
  const radius = Math.max(Math.hypot(x, y), 1e-9);
  const reach = isFisheye ? Math.atan(radius) : radius;
  const radial = isFisheye ? k : [k[0], k[1], k[4]];
  const bend = radial.reduceRight((sum, term) => (sum + term) * reach ** 2, 0);
  const gain = ((1 + bend) * reach) / radius;
  return [fx * x * gain + cx, fy * y * gain + cy];
}

/**
 * The outline in pixels of a polygon of the world. Empty if it is out of view.
 * @param {Camera} camera
 * @param {Vector[]} polygon
 */
export function outline(camera, polygon) {
  const [fx, fy, cx, cy] = camera.intrinsics;
  let corners = clip(
    polygon.map((corner) => transform(camera.view, corner)),
    (corner) => -corner[2] - NEAR_M,
  );
  [cx / fx, cy / fy].forEach((tangent, axis) => {
    const limit = camera.isFisheye ? FISHEYE_CLIP_TANGENT : CLIP_MARGIN * tangent;
    for (const side of [-1, 1]) {
      corners = clip(corners, (corner) => -corner[2] * limit + side * corner[axis]);
    }
  });
  return corners.flatMap((from, index) => {
    const to = corners[(index + 1) % corners.length];
    return Array.from({ length: PIECES }, (_, piece) =>
      pixel(camera, between(from, to, piece / PIECES)),
    );
  });
}

/**
 * Whether the camera sees the side of a polygon round which its corners run anticlockwise.
 * @param {Camera} camera
 * @param {Vector[]} polygon
 */
export function facesCamera(camera, polygon) {
  const [first, ...rest] = polygon.map((corner) => transform(camera.view, corner));
  let volume = 0;
  for (let index = 1; index < rest.length; index++) {
    const [a, b] = [rest[index - 1], rest[index]];
    for (const axis of [0, 1, 2]) {
      const [next, last] = [(axis + 1) % 3, (axis + 2) % 3];
      volume += first[axis] * (a[next] * b[last] - a[last] * b[next]);
    }
  }
  return volume < 0;
}
