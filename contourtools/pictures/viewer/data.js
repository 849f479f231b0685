// Unpacks what page.py wrote. A position is a column and a row from the grid's corner, so cells' centres are at halves.

const page = JSON.parse(document.getElementById("data").textContent);
const { rows, columns } = page;
const cellWidth = page.widths[rows >> 1]; // on the ground
const cellDepth = page.depths[rows >> 1];

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** The smallest of 1, 2 or 5 times a power of ten that is `least` or more. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((digit) => digit * power >= least);
}

const brief = (value, digits = 4) => value.toLocaleString("en", { maximumSignificantDigits: digits });

/** A function that gives the same object each time it is called with the same argument. */
function remembered(make) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, make(key)).get(key);
}

/** The inverse of `_packed`. */
async function unpacked(text) {
  const letters = atob(text);
  const deflated = new Uint8Array(letters.length).map((_, index) => letters.charCodeAt(index));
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

const arrays = await Promise.all(page.arrays.map(unpacked));

/** The columns and the rows of some points. */
function pointsOf(index, steps) {
  const both = Float32Array.from(arrays[index], (number) => number / steps);
  return [both.subarray(0, both.length / 2), both.subarray(both.length / 2)];
}

function contoursOf({ steps, vertices, starts, levels, levelOf, spots }) {
  const heights = Array.from(arrays[levelOf], (level) => levels[level]);
  return { vertices: pointsOf(vertices, steps), starts: arrays[starts], heights, spots: pointsOf(spots, steps) };
}

/** A stage with no source contours, such as a foreign DEM, is shown with the first that there are. */
const anyContours = page.stages.find((stage) => stage.contours)?.contours;
const sharedContours = remembered((text) => contoursOf(JSON.parse(text)));

const stages = page.stages.map((stage) => {
  const [numbers, voids] = [arrays[stage.heights], arrays[stage.voids]];
  return {
    ...stage,
    heights: new Float32Array(numbers.length).map((_, cell) => (voids[cell] ? NaN : page.base + numbers[cell] * page.step)),
    derived: arrays[stage.derived],
    contours: anyContours && sharedContours(JSON.stringify(stage.contours ?? anyContours)),
  };
});

const isOnGrid = (column, row) => column >= 0 && column < columns && row >= 0 && row < rows;

/** The height of the cell that a position is in; NaN in a void or off the grid. */
function cellAt(heights, column, row) {
  return isOnGrid(column, row) ? heights[Math.floor(row) * columns + Math.floor(column)] : NaN;
}

/** The height between the cells' centres. Beside a void it is that of the cell. */
function heightAt(heights, column, row) {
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
  return Number.isNaN(height) ? cellAt(heights, column, row) : height;
}
