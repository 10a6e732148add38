// Shows a completed matrix: the three maps, the strength of each column, and the headline figures.

import { Chart, roundTicks } from "./charts.js";
import { card, counted, extent, fixed, html, rounded } from "./dom.js";
import { DOUBT, heatMap, LEVELS, SIGNED } from "./maps.js";

/** @typedef {import("./client.js").Completion} Completion */
/** @typedef {import("./client.js").Preview} Preview */
/** @typedef {import("./examples.js").Truth} Truth */
/** @typedef {[name: string, value: string, remark: string]} Figure */

/**
 * The request field that asks for every cell of the maps.
 * @param {Preview} preview
 */
export function cellsToPredict({ rows, cols }) {
  return { rows: rows.flatMap((row) => cols.map(() => row)), cols: rows.flatMap(() => cols) };
}

/**
 * Two colours about zero for values that lie on both sides of it, and else one run of colours.
 * @param {number[]} values
 */
function scaleFor(values) {
  const [low, high] = extent(values);
  const reach = Math.max(-low, high);
  if (low > high) return { palette: LEVELS, low: 0, high: 0 };
  return Math.min(-low, high) > reach / 4
    ? { palette: SIGNED, low: -reach, high: reach }
    : { palette: LEVELS, low, high };
}

/**
 * @param {Completion} reply
 * @param {Preview} preview
 * @param {boolean} areCodes Whether the values are a signed converter's, whose zero is between -1 and 0.
 */
export function maps({ predictions, levels }, preview, areCodes) {
  const { rows, cols, shape } = preview;
  const observed = new Array(rows.length * cols.length).fill(NaN);
  for (const [row, col, value] of preview.cells) observed[row * cols.length + col] = value;
  const completed = predictions.expected && levels ? predictions.expected : predictions.mean;
  const deviations = predictions.variance.map(Math.sqrt);

  const onLevels = levels && { palette: LEVELS, low: levels[0], high: levels[levels.length - 1] };
  const [lowestCode, highestCode] = extent(observed);
  const observedScale = onLevels ||
    (areCodes ? { palette: SIGNED, low: lowestCode, high: highestCode } : scaleFor(observed));
  // A few rows with almost no data would otherwise take the whole scale.
  const sorted = Float64Array.from(deviations).sort();
  const doubtScale = { palette: DOUBT, low: sorted[0], high: sorted[Math.floor(0.995 * (sorted.length - 1))] };

  const whole = rows.length === shape[0] && cols.length === shape[1];
  const part = `the ${preview.has_ids ? "busiest" : "first"} ${rows.length} × ${cols.length} of ${shape.join(" × ")}`;
  const kind = preview.complex ? "The real part of" : "";
  const hint = `${kind} ${whole ? `all ${shape.join(" × ")} cells` : part}`.trim();
  return html(
    "div",
    { class: "row" },
    card(
      "Observed",
      hint[0].toUpperCase() + hint.slice(1),
      heatMap("The observed cells", observed, cols.length, observedScale),
    ),
    card(
      "Completed",
      levels ? "The expected rating" : "The posterior mean",
      heatMap("The completed matrix", completed, cols.length, onLevels || scaleFor(completed)),
    ),
    card(
      "Uncertainty",
      "The posterior standard deviation",
      heatMap("Each cell's uncertainty", deviations, cols.length, doubtScale),
    ),
  );
}

/**
 * The root mean square of one column of a factor.
 * @param {import("./client.js").Dense} factor
 * @param {number} column
 */
function columnSize({ values, imag }, column) {
  return Math.sqrt([...values, ...(imag || [])].reduce((sum, row) => sum + row[column] ** 2, 0) / values.length);
}

/** @param {Completion} reply */
export function strengths({ rank, factors, noise_variance: noiseVariance }) {
  const title = "Strength of each column";
  if (rank === 0) return card(title, "No column stands out from the noise.");
  const sizes = Array.from(
    { length: rank },
    (_, column) => columnSize(factors.u, column) * columnSize(factors.v, column),
  );
  const noise = Math.sqrt(noiseVariance);
  const slots = Math.max(rank + 1, 8);
  const x = { min: 0.4, max: slots + 0.6, ticks: roundTicks(1, slots, 10, 1), label: "column of the factors" };
  const chart = new Chart(`${title}: ${sizes.map((size) => rounded(size)).join(", ")}`, x, {
    min: 0,
    max: 1.1 * Math.max(noise, ...sizes),
  });
  sizes.forEach((size, column) => chart.bar(column + 0.65, 0.7, size));
  chart.add("line", { class: "edge", x1: 0, x2: "100%", y1: chart.y(noise), y2: chart.y(noise) });
  chart.add("text", { x: "100%", y: chart.y(noise), dy: -5, "text-anchor": "end" }, "noise in one sample");
  return card(title, "What it adds to a cell, as a root mean square", chart.node);
}

/**
 * @param {import("./client.js").Reply} reply
 * @param {Truth} truth
 * @returns {Figure}
 */
export function noiseFigure({ noise_variance: variance, noise_variance_source: source }, truth) {
  const planted = truth.noiseVariance === undefined ? source : `planted ${rounded(truth.noiseVariance)}`;
  return ["Noise variance", rounded(variance), source === "convention" ? "fixed by convention" : planted];
}

/**
 * The error against the planted matrix, in dB. Where the data cannot tell the scale, the best one is allowed.
 * @param {number[]} found
 * @param {number[]} planted
 * @param {boolean} rescale
 */
function errorDb(found, planted, rescale) {
  const dot = (/** @type {number[]} */ a, /** @type {number[]} */ b) =>
    a.reduce((sum, value, index) => sum + value * b[index], 0);
  const gain = rescale ? dot(found, planted) / dot(found, found) || 0 : 1;
  const residual = found.map((value, index) => gain * value - planted[index]);
  return 10 * Math.log10(dot(residual, residual) / dot(planted, planted));
}

/**
 * @param {Completion} reply
 * @param {Preview} preview
 * @param {Truth} truth
 */
export function completionFigures(reply, { shape, count, has_ids: hasIds }, truth) {
  const share = `${rounded((100 * count) / shape[0] / shape[1], 2)}%`;
  /** @type {Figure[]} */
  const figures = [
    ["Rank", String(reply.rank), truth.rank ? `planted ${truth.rank}` : "found from the data"],
    noiseFigure(reply, truth),
    ["Observed", share, counted(count, hasIds && reply.levels ? "rating" : "sample")],
  ];
  if (truth.matrix) {
    const rescale = reply.noise_variance_source === "convention";
    const error = errorDb(reply.predictions.mean, truth.matrix, rescale);
    figures.push(["Error", `${fixed(error, 1)} dB`, rescale ? "at the best scale" : "against the planted matrix"]);
  }
  return figures;
}

/**
 * Every cell of `U V^H` as a table, with the ids around it if there are any.
 * @param {Completion} reply
 */
export function completedTable({ factors: { u, v }, row_ids: rowIds, col_ids: colIds }) {
  const dot = (/** @type {number[]} */ a, /** @type {number[]} */ b) =>
    a.reduce((sum, value, k) => sum + value * b[k], 0);
  const cell = (/** @type {number} */ row, /** @type {number} */ col) => {
    if (!u.imag || !v.imag) return dot(u.values[row], v.values[col]);
    const real = dot(u.values[row], v.values[col]) + dot(u.imag[row], v.imag[col]);
    return { real, imag: dot(u.imag[row], v.values[col]) - dot(u.values[row], v.imag[col]) };
  };
  const rows = u.values.map((_, row) => v.values.map((_, col) => cell(row, col)));
  return rowIds && colIds ? [["", ...colIds], ...rows.map((cells, row) => [rowIds[row], ...cells])] : rows;
}
