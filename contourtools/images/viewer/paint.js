// Colour the cells, and draw lines over them. A layer is what one side of the swipe shows.

const PAPER = [253, 252, 247];
const SUNLIGHT = [255, 252, 238];
const SHADOW = [30, 34, 56];
const DERIVED_COLOUR = [190, 30, 140];
const DERIVED_OPACITY = 0.45;
const CONTOUR_COLOUR = "#5e3517";
const DIFFERENCE_SPAN = 0.995; // of the cells; the colours leave out the most extreme

const lookUp = (ramp, fraction) => ramp[Math.round(clamp(fraction, 0, 1) * (ramp.length - 1))];
const blend = (under, over, opacity) => under.map((value, channel) => value + (over[channel] - value) * opacity);
const heightFraction = (height) => (page.high > page.low ? (height - page.low) / (page.high - page.low) : 0.5);

function newCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

/** Make a canvas with one pixel per cell. `colourOf` returns a cell's RGB, or nothing to leave it transparent. */
function paintCells(colourOf) {
  const image = new ImageData(columns, rows);
  for (let cell = 0; cell < rows * columns; cell++) {
    const colour = colourOf(cell);
    if (!colour) continue;
    for (let channel = 0; channel < 3; channel++) image.data[4 * cell + channel] = colour[channel];
    image.data[4 * cell + 3] = 255;
  }
  const canvas = newCanvas(columns, rows);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** Return the rise over one cell: a central difference, or a one-sided one next to nodata. */
function rise(before, here, after) {
  if (Number.isNaN(before)) return after - here || 0;
  return Number.isNaN(after) ? here - before : (after - before) / 2;
}

/** Return a cell's shaded tint, computed as in hillshade.py. */
function shadedTint(heights, cell) {
  const row = Math.floor(cell / columns);
  const column = cell - row * columns;
  const here = heights[cell];
  const scale = page.exaggeration * page.heightScale;
  const neighbour = (across, down) => cellHeightAt(heights, column + across, row + down);
  const east = (rise(neighbour(-1, 0), here, neighbour(1, 0)) * scale) / page.widths[row];
  const north = (rise(neighbour(0, 1), here, neighbour(0, -1)) * scale) / page.depths[row];
  const [x, y, z] = page.sun;
  const light = (z - x * east - y * north) / Math.sqrt(1 + east * east + north * north) - z;
  const over = light > 0 ? SUNLIGHT : SHADOW;
  const opacity = light > 0 ? (0.5 * light) / (Math.sqrt(x * x + y * y + z * z) - z) : 0.85 * Math.tanh(-1.5 * light);
  return blend(lookUp(page.ramps.tints, heightFraction(here)), over, opacity);
}

/** Make the layer of an input that is itself a difference. All such inputs share one scale, centred on 0. */
function makeChangeLayer(stage) {
  const { heights } = stage;
  const [ramp, limit] = [page.ramps.change, page.changeLimit];
  const image = paintCells((cell) => !Number.isNaN(heights[cell]) && lookUp(ramp, 0.5 + heights[cell] / limit / 2));
  const ground = stages.find((other) => !other.isDifference && !other.isBare); // to drape it on, in 3-D
  return { stage, ground, image, legend: { title: "change", ramp, min: -limit, max: limit } };
}

const getLayer = memoise((stage) => {
  if (stage.isDifference) return makeChangeLayer(stage);
  const { heights, isBare } = stage;
  const image = paintCells((cell) => {
    if (Number.isNaN(heights[cell])) return isBare && PAPER;
    if (!isBare) return shadedTint(heights, cell);
    const tint = lookUp(page.ramps.lines, heightFraction(heights[cell]));
    return stage.derived?.[cell] ? blend(PAPER, tint, DERIVED_OPACITY) : tint;
  });
  const ramp = isBare ? page.ramps.lines : page.ramps.tints;
  return { stage, image, legend: { title: "height", ramp, min: page.low, max: page.high } };
});

let lastDifference = {};

/** Make a layer of the right stage minus the left, draped on whichever of them is a surface. */
function getDifferenceLayer(left, right) {
  if (lastDifference.left === left && lastDifference.right === right) return lastDifference;
  const errors = right.heights.map((height, cell) => height - left.heights[cell]);
  const sizes = errors.filter((error) => !Number.isNaN(error)).map(Math.abs).sort();
  const reach = sizes[Math.floor(sizes.length * DIFFERENCE_SPAN)] || sizes.at(-1) || 1;
  const rms = Math.sqrt(sizes.reduce((sum, size) => sum + size * size, 0) / sizes.length);
  const stage = right.isBare ? left : right;
  const image = paintCells((cell) => {
    if (Number.isNaN(errors[cell])) return !Number.isNaN(stage.heights[cell]) && [180, 180, 180];
    return lookUp(page.ramps.signed, 0.5 + errors[cell] / reach / 2);
  });
  const summary = sizes.length
    ? `RMS ${formatNumber(rms, 3)}, greatest ${formatNumber(sizes.at(-1), 3)}`
    : "no cell is in both";
  const legend = { title: "right less left", ramp: page.ramps.signed, min: -reach, max: reach };
  return (lastDifference = { left, right, stage, image, legend, summary });
}

const derivedImage = memoise((stage) => paintCells((cell) => stage.derived[cell] && DERIVED_COLOUR));

const getContourPaths = memoise(({ vertices: [x, y], starts, spots }) => {
  const lines = new Path2D();
  for (let line = 0; line + 1 < starts.length; line++) {
    lines.moveTo(x[starts[line]], y[starts[line]]);
    for (let vertex = starts[line] + 1; vertex < starts[line + 1]; vertex++) lines.lineTo(x[vertex], y[vertex]);
  }
  const dots = new Path2D();
  spots[0].forEach((column, spot) => {
    dots.moveTo(column, spots[1][spot]);
    dots.lineTo(column + 1e-3, spots[1][spot]);
  });
  return { lines, dots };
});

/** Draw a layer with the selected overlays, in a context whose unit is the cell. */
function drawLayer(context, { stage, image }, shown, pixelsPerCell) {
  context.imageSmoothingEnabled = !stage.isBare || pixelsPerCell < 2;
  context.drawImage(image, 0, 0);
  context.imageSmoothingEnabled = pixelsPerCell < 2;
  context.globalAlpha = DERIVED_OPACITY;
  if (shown.derived && stage.derived) context.drawImage(derivedImage(stage), 0, 0);
  context.globalAlpha = 1;
  if (!(shown.contours && stage.contours)) return;
  const { lines, dots } = getContourPaths(stage.contours);
  Object.assign(context, { strokeStyle: CONTOUR_COLOUR, lineCap: "round", lineJoin: "round" });
  context.lineWidth = clamp(pixelsPerCell / 2, 0.5, 1) / pixelsPerCell; // lines of over a pixel are far slower to draw
  context.stroke(lines);
  context.lineWidth *= 4;
  context.stroke(dots);
}
