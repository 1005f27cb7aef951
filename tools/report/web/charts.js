// State, error, calibration and timing over time. A click on a chart goes to that time.

import {
  begin,
  COLORS,
  element,
  legendEntry,
  line,
  range,
  roundStep,
  stroke,
} from "report/canvas.js";

/**
 * @typedef {(pen: CanvasRenderingContext2D, xs: number[], width: number, height: number) => void} Painter
 * @typedef {{title: string, legend: {name: string, color: string}[], paint: Painter}} Chart
 */

/** Room for the labels of the axes. */
const LEFT_PX = 40;
const BOTTOM_PX = 18;
const TOP_PX = 6;
const SERIES_COLORS = [COLORS.estimate, COLORS.cube, COLORS.horizontal_up];
const LIMITED_COLORS = ["#ffe066", "#ff7a45", "#c792ea", "#ff6b9d", "#5cb8ff", "#9aa3b2"];
/** Timings are averaged over this many frames, as keyframes cost several times the others. */
const TIMING_FRAMES = 15;

/**
 * `NeedsMotion` as "Needs motion".
 * @param {string} state
 */
export function stateName(state) {
  return state.replace(/(?<=.)[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
}

/**
 * Adds the charts to `parent`, and returns what draws them with a cursor at a time.
 * @param {HTMLElement} parent
 * @param {Recording} recording
 * @param {(timeS: number) => void} seek
 */
export function makeCharts(parent, recording, seek) {
  const { moments } = recording;
  const endS = Math.max(moments[moments.length - 1].timeS, 1);
  const drawers = chartsOf(recording).map(({ title, legend, paint }) => {
    const [canvas, key] = [element("canvas"), element("span", ...legend.map(legendEntry))];
    [canvas.role, canvas.ariaLabel, key.className] = ["img", `${title} over time`, "legend"];
    canvas.onclick = ({ offsetX }) =>
      seek(((offsetX - LEFT_PX) / (canvas.clientWidth - LEFT_PX)) * endS);
    parent.append(element("figure", element("figcaption", title, key), canvas));

    return (/** @type {number} */ nowS) => {
      const { pen, width, height } = begin(canvas);
      const x = (/** @type {number} */ timeS) => LEFT_PX + (timeS / endS) * (width - LEFT_PX - 1);
      pen.fillStyle = COLORS.label;
      for (let timeS = 0; timeS < 0.93 * endS; timeS += roundStep(Math.max(endS / 7, 1))) {
        pen.fillText(`${timeS} s`, x(timeS), height - 3);
      }
      paint(
        pen,
        moments.map(({ timeS }) => x(timeS)),
        width,
        height - BOTTOM_PX,
      );
      pen.fillStyle = COLORS.truth;
      pen.fillRect(x(nowS), 0, 1, height - BOTTOM_PX);
    };
  });
  return (/** @type {number} */ nowS) => {
    for (const draw of drawers) draw(nowS);
  };
}

/** @param {Recording} recording */
function chartsOf({ moments, shots, ateM }) {
  const errors = moments.map(({ position, truth }) =>
    position && truth ? 100 * Math.hypot(...position.map((at, axis) => at - truth[axis])) : null,
  );
  const calibration = (/** @type {number} */ part) =>
    moments.map((moment) => moment.calibration[part]);
  const stage = (/** @type {number} */ part) =>
    moments.map((_, index) => {
      const recent = moments.slice(Math.max(index + 1 - TIMING_FRAMES, 0), index + 1);
      return recent.reduce((sum, moment) => sum + moment.stageMs[part], 0) / recent.length;
    });
  const points = shots.flatMap((shot, index) =>
    Array((shots[index + 1]?.moment ?? moments.length) - shot.moment).fill(shot.points.length),
  );
  return [
    stateChart(moments),
    ...(ateM === null ? [] : [lineChart("Position error (cm)", { Error: errors })]),
    lineChart("Measured points in view", { Points: points }),
    lineChart("Camera timing (ms)", { "Time offset": calibration(0), Readout: calibration(1) }),
    lineChart("Focal length (px)", { "Focal length": calibration(2) }),
    lineChart("Time per frame (ms)", { Tracking: stage(0), Estimation: stage(1), Map: stage(2) }),
  ];
}

/**
 * @param {Moment[]} moments
 * @returns {Chart}
 */
function stateChart(moments) {
  const states = [...new Set(moments.map((moment) => moment.state))];
  const color = (/** @type {string} */ state) =>
    state === "Tracking"
      ? COLORS.horizontal_up
      : LIMITED_COLORS[states.indexOf(state) % LIMITED_COLORS.length];
  return {
    title: "State",
    legend: states.map((state) => ({ name: stateName(state), color: color(state) })),
    paint(pen, xs, width, height) {
      moments.forEach(({ state }, index) => {
        if (state === moments[index - 1]?.state) return;
        pen.fillStyle = color(state);
        pen.fillRect(xs[index], height / 3, width, height / 3);
      });
    },
  };
}

/**
 * @param {string} title
 * @param {Record<string, (number | null)[]>} columns
 * @returns {Chart}
 */
function lineChart(title, columns) {
  const series = Object.entries(columns).map(([name, values], index) => ({
    name,
    values,
    color: SERIES_COLORS[index],
  }));
  const [least, most] = range(
    series.flatMap(({ values }) => values.filter((value) => value !== null)),
  );
  const step = roundStep(Math.max((most - least) / 4, 0.01));
  const [first, last] = [Math.floor(least / step), Math.floor(most / step) + 1];
  return {
    title,
    legend: series.length > 1 ? series : [],
    paint(pen, xs, width, height) {
      const y = (/** @type {number} */ value) =>
        height - ((value / step - first) / (last - first)) * (height - TOP_PX);
      pen.textAlign = "right";
      for (let tick = first; tick <= last; tick++) {
        pen.fillStyle = COLORS.grid;
        pen.fillRect(LEFT_PX, y(tick * step), width, 1);
        pen.fillStyle = COLORS.label;
        pen.fillText(String(Number((tick * step).toFixed(2))), LEFT_PX - 6, y(tick * step) + 4);
      }
      for (const { values, color } of series) {
        stroke(
          pen,
          line(values.map((value, index) => (value === null ? null : [xs[index], y(value)]))),
          color,
          1.3,
        );
      }
    },
  };
}
