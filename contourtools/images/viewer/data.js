// Unpack the data that page.py wrote. A position is [column, row] from the grid's corner, so cell centres are at halves.

const page = JSON.parse(document.getElementById("data").textContent);
const { rows, columns } = page;
const cellWidth = page.widths[rows >> 1]; // on the ground
const cellDepth = page.depths[rows >> 1];

const clamp = (value, min, max) => Math.min(Math.max(value, min), max);

/** Round up to 1, 2 or 5 times a power of ten. */
function roundStep(minimum) {
  const power = 10 ** Math.floor(Math.log10(minimum));
  return power * [1, 2, 5, 10].find((digit) => digit * power >= minimum);
}

const formatNumber = (value, digits = 4) => value.toLocaleString("en", { maximumSignificantDigits: digits });

/** Wrap a one-argument function so that it caches its results. */
function memoise(make) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, make(key)).get(key);
}

/** Decode an array that `_pack_integers` in page.py encoded. */
async function unpackIntegers(text) {
  const characters = atob(text);
  const deflated = new Uint8Array(characters.length).map((_, index) => characters.charCodeAt(index));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const numbers = new Int32Array(count);
  for (let index = 0, sum = 0; index < count; index++) {
    let step = 0;
    for (let plane = 0; plane < 4; plane++) step |= planes[plane * count + index] << (8 * plane);
    numbers[index] = sum += (step >>> 1) ^ -(step & 1);
  }
  return numbers;
}

const arrays = await Promise.all(page.arrays.map(unpackIntegers));

/** Return [columns, rows] for a packed array of points. */
function unpackPoints(index, steps) {
  const both = Float32Array.from(arrays[index], (number) => number / steps);
  return [both.subarray(0, both.length / 2), both.subarray(both.length / 2)];
}

function unpackContours({ steps, vertices, starts, levels, levelOf, spots }) {
  const heights = Array.from(arrays[levelOf], (level) => levels[level]);
  return { vertices: unpackPoints(vertices, steps), starts: arrays[starts], heights, spots: unpackPoints(spots, steps) };
}

/** A stage with no source contours, such as a foreign DEM, is shown with the first stage's that has some. */
const anyContours = page.stages.find((stage) => stage.contours)?.contours;
const sharedContours = memoise((text) => unpackContours(JSON.parse(text)));

const stages = page.stages.map((stage) => {
  const [numbers, isNodata] = [arrays[stage.heights], arrays[stage.voids]];
  const decode = (number) => page.base + number * page.step;
  return {
    ...stage,
    heights: new Float32Array(numbers.length).map((_, cell) => (isNodata[cell] ? NaN : decode(numbers[cell]))),
    derived: arrays[stage.derived],
    contours: anyContours && sharedContours(JSON.stringify(stage.contours ?? anyContours)),
  };
});

const isOnGrid = (column, row) => column >= 0 && column < columns && row >= 0 && row < rows;

/** Return the height of the cell at a position, or NaN for nodata or off the grid. */
function cellHeightAt(heights, column, row) {
  return isOnGrid(column, row) ? heights[Math.floor(row) * columns + Math.floor(column)] : NaN;
}

/** Interpolate the height bilinearly. Next to nodata, return the cell's own height. */
function interpolateHeight(heights, column, row) {
  if (!isOnGrid(column, row)) return NaN;
  const across = clamp(column - 0.5, 0, columns - 1);
  const down = clamp(row - 0.5, 0, rows - 1);
  const corner = Math.floor(down) * columns + Math.floor(across);
  const east = across - Math.floor(across);
  const south = down - Math.floor(down);
  const right = east > 0 ? 1 : 0;
  const below = south > 0 ? corner + columns : corner;
  const upper = heights[corner] * (1 - east) + heights[corner + right] * east;
  const lower = heights[below] * (1 - east) + heights[below + right] * east;
  const height = upper * (1 - south) + lower * south;
  return Number.isNaN(height) ? cellHeightAt(heights, column, row) : height;
}
