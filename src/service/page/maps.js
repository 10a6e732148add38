// Matrices as pictures, with their colour scales.

import { html, rounded } from "./dom.js";

/** @typedef {number[][]} Palette Evenly spaced colours, as red, green and blue. */
/** @typedef {{palette: Palette, low: number, high: number}} Scale */

/** @param {string} colours */
const palette = (colours) =>
  colours.split(" ").map((hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)));

// Each changes steadily in lightness, from its middle or from one end, and so reads without colour vision.
export const SIGNED = palette("1b2f7a 2f62c9 86b2ee f5f0e6 f5b271 d95f2b 801c1c");
export const LEVELS = palette("2b2a72 2a68b0 2fa3a3 8fcf74 f7df55");
export const DOUBT = palette("f6f1fb cdb8ea 9673cf 5c3799 28134f");
export const POWER = palette("080a1c 1d1652 55207f a02f75 e05a4e fba23f fdf0b0");

/**
 * @param {Scale} scale
 * @param {number} value
 */
export function colourOf({ palette, low, high }, value) {
  const place = Math.max(0, Math.min(1, high > low ? (value - low) / (high - low) : 0.5)) * (palette.length - 1);
  const below = Math.min(Math.floor(place), palette.length - 2);
  return palette[below].map((channel, index) => channel + (palette[below + 1][index] - channel) * (place - below));
}

/**
 * A pixel for each value, row by row. NaN is left clear.
 * @param {number[]} values
 * @param {number} width
 * @param {Scale} scale
 */
export function paint(values, width, scale) {
  const image = new ImageData(width, values.length / width);
  values.forEach((value, index) => {
    if (!Number.isNaN(value)) image.data.set([...colourOf(scale, value), 255], 4 * index);
  });
  const canvas = html("canvas", { width, height: image.height });
  const context = canvas.getContext("2d");
  if (context) context.putImageData(image, 0, 0);
  return canvas;
}

/** @param {Scale} scale */
export function legend(scale, unit = "") {
  const ramp = paint(Array.from({ length: 100 }, (_, index) => index), 100, { ...scale, low: 0, high: 99 });
  return html("div", { class: "legend" }, rounded(scale.low, 2) + unit, ramp, rounded(scale.high, 2) + unit);
}

/**
 * @param {string} description For someone who cannot see it.
 * @param {number[]} values
 * @param {number} width
 * @param {Scale} scale
 */
export function heatMap(description, values, width, scale) {
  const picture = html("div", { class: "map", role: "img", "aria-label": description }, paint(values, width, scale));
  return html("figure", {}, picture, legend(scale));
}
