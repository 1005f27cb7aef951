// A frame of the recording, with its tracks, the planes and a cube on each anchor.

import { begin, COLORS, dot, line, stroke } from "report/canvas.js";
import { facesCamera, outline, transform } from "report/lens.js";

const CUBE_M = 0.5;
/** Each face's shade, and its corners anticlockwise from outside, as the bits of x, y and z. */
const FACES = [
  { color: "#ffa36e", corners: [0b010, 0b011, 0b111, 0b110] },
  { color: "#8f3512", corners: [0b000, 0b100, 0b101, 0b001] },
  { color: "#f2702f", corners: [0b001, 0b101, 0b111, 0b011] },
  { color: "#f2702f", corners: [0b000, 0b010, 0b110, 0b100] },
  { color: "#c4501c", corners: [0b100, 0b110, 0b111, 0b101] },
  { color: "#c4501c", corners: [0b000, 0b001, 0b011, 0b010] },
];

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Recording} recording
 * @param {number} index Of the shot.
 * @param {HTMLImageElement} image Its picture, decoded.
 * @param {{tracks: boolean, planes: boolean, cube: boolean}} layers
 */
export function drawPicture(canvas, recording, index, image, layers) {
  const { pen, width, height } = begin(canvas);
  const { size, quarterTurns, shots, planeLists } = recording;
  const shown = quarterTurns % 2 ? [size[1], size[0]] : size;
  const zoom = Math.min(width / shown[0], height / shown[1]);
  pen.translate(width / 2, height / 2);
  pen.rotate((quarterTurns * Math.PI) / 2);
  pen.scale(zoom, zoom);
  pen.translate(-size[0] / 2, -size[1] / 2);
  pen.rect(0, 0, ...size);
  pen.clip();
  pen.drawImage(image, 0, 0, ...size);
  pen.translate(0.5, 0.5);

  const { camera, planeList, anchors } = shots[index];
  /** @type {(polygon: Vector[], fill: string, edge: string) => void} */
  const paint = (polygon, fill, edge) => {
    if (!camera || !facesCamera(camera, polygon)) return;
    const path = line(outline(camera, polygon));
    path.closePath();
    pen.fillStyle = fill;
    pen.fill(path);
    stroke(pen, path, edge, 1.5 / zoom);
  };
  for (const { polygon, kind } of layers.planes ? planeLists[planeList] : []) {
    paint(polygon, `${COLORS[kind]}40`, COLORS[kind]);
  }
  if (layers.tracks) drawTracks(pen, shots[index], shots[index - 1], zoom);
  for (const pose of layers.cube ? anchors : []) {
    for (const { color, corners } of FACES) {
      paint(
        corners.map((bits) => cubeCorner(pose, bits)),
        `${color}e6`,
        "#ffffff",
      );
    }
  }
}

/**
 * @param {number[]} pose Of the middle of the cube's base.
 * @param {number} bits
 */
function cubeCorner(pose, bits) {
  const [x, y, z] = [bits >> 2, (bits >> 1) & 1, bits & 1];
  return transform(pose, [(x - 0.5) * CUBE_M, y * CUBE_M, (z - 0.5) * CUBE_M]);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Shot} shot
 * @param {Shot | undefined} previous
 * @param {number} zoom
 */
function drawTracks(pen, shot, previous, zoom) {
  const before = new Map(previous?.points.map(([id, ...pixel]) => [id, pixel]));
  for (const [id, ...pixel] of shot.points) {
    stroke(pen, line([before.get(id) ?? null, pixel]), `${COLORS.track}90`, 1 / zoom);
    dot(pen, pixel, 2 / zoom, COLORS.track);
  }
}
