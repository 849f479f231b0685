// The graph of heights along a line.

const SAMPLES_PER_CELL = 2;
const MIN_SAMPLES = 400;
const GRAPH_MARGINS = { left: 64, right: 40, top: 24, bottom: 24 };

/** Return evenly spaced samples along a line, each with its position and ground distance. */
function sampleLine([start, end]) {
  const [across, down] = [end[0] - start[0], end[1] - start[1]];
  const count = Math.max(Math.ceil(SAMPLES_PER_CELL * Math.hypot(across, down)), MIN_SAMPLES);
  const samples = [];
  for (let index = 0, distance = 0; index <= count; index++) {
    const position = [start[0] + (across * index) / count, start[1] + (down * index) / count];
    const row = clamp(Math.floor(position[1]), 0, rows - 1);
    samples.push({ position, distance });
    distance += Math.hypot(across * page.widths[row], down * page.depths[row]) / count;
  }
  return samples;
}

/** Return [fraction along the line, height] for each source contour that a line crosses. */
function findCrossings([start, end], { vertices: [x, y], starts, heights }) {
  const [across, down] = [end[0] - start[0], end[1] - start[1]];
  const aside = (vertex) => (x[vertex] - start[0]) * down - (y[vertex] - start[1]) * across;
  const along = (vertex) => ((x[vertex] - start[0]) * across + (y[vertex] - start[1]) * down) / (across ** 2 + down ** 2);
  const crossings = [];
  heights.forEach((height, line) => {
    for (let vertex = starts[line]; vertex + 1 < starts[line + 1]; vertex++) {
      const here = aside(vertex);
      const next = aside(vertex + 1);
      if (here > 0 === next > 0) continue;
      const fraction = along(vertex) + ((along(vertex + 1) - along(vertex)) * here) / (here - next);
      if (fraction >= 0 && fraction <= 1) crossings.push([fraction, height]);
    }
  });
  return crossings;
}

function ticks(min, max, count) {
  const step = roundStep((max - min) / count);
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => (first + index) * step || 0);
}

/** Fill an SVG element with the profiles of the left and the right stage, and dots at the source contours. */
function drawProfile(graph, profileLine, pair) {
  const samples = sampleLine(profileLine);
  const length = samples.at(-1).distance;
  const series = pair.map(({ heights, isBare }) =>
    samples.map(({ position, distance }) => [distance, (isBare ? cellHeightAt : interpolateHeight)(heights, ...position)]),
  );
  const crossings = (pair[0].contours ? findCrossings(profileLine, pair[0].contours) : []).map(([fraction, height]) => [
    samples[Math.round(fraction * (samples.length - 1))].distance,
    height,
  ]);
  const known = [...series.flat(), ...crossings].map(([, height]) => height).filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [page.low, page.high];
  const padding = Math.max((high - low) / 20, 10 * page.step);
  const { left, right, top, bottom } = GRAPH_MARGINS;
  const [width, floor] = [graph.clientWidth - left - right, graph.clientHeight - bottom];
  const toX = (distance) => left + (width * distance) / length;
  const toY = (height) => floor - ((floor - top) * (height - low + padding)) / (high - low + 2 * padding);

  function add(tag, attributes, text = "") {
    const element = document.createElementNS(graph.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    graph.appendChild(element).textContent = text;
  }

  /** Build SVG path data for dots, or for a line that breaks at nodata. */
  function buildPathData(points, asDots) {
    const steps = points.map(([distance, height], index) => {
      if (Number.isNaN(height)) return "";
      const point = `${toX(distance).toFixed(1)},${toY(height).toFixed(1)}`;
      return asDots || !Number.isFinite(points[index - 1]?.[1]) ? `M${point}h0` : `L${point}`;
    });
    return steps.join("");
  }

  graph.replaceChildren();
  for (const height of ticks(low - padding, high + padding, 6)) {
    add("path", { class: "rule", d: `M${left},${toY(height)}h${width}` });
    add("text", { x: left - 6, y: toY(height) + 4, "text-anchor": "end" }, formatNumber(height, 7));
  }
  for (const distance of ticks(0, length, Math.max(width / 80, 2))) {
    add("path", { class: "rule", d: `M${toX(distance)},${top}V${floor}` });
    add("text", { x: toX(distance), y: floor + 16, "text-anchor": "middle" }, formatNumber(distance));
  }
  add("path", { class: "crossings", d: buildPathData(crossings, true) });
  series.forEach((points, side) => {
    const { isBare } = pair[side];
    add("path", { class: `${side ? "right" : "left"}${isBare ? " bare" : ""}`, d: buildPathData(points, isBare) });
  });
  const span = known.length
    ? `heights ${formatNumber(low, 5)} to ${formatNumber(high, 5)} ${page.heightUnit}`.trim()
    : "no heights";
  const dots = crossings.length ? "; brown dots are the source contours" : "";
  add("text", { id: "caption", x: left, y: 15 }, `${formatNumber(length)} ${page.groundUnit} long; ${span}${dots}`);
}
