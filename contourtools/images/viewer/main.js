// Connect the controls and the pointer to the views.

const HINTS = {
  pan: "Drag to pan, and scroll to zoom. Shift and drag for a profile.",
  profile: "Drag a line for its profile. Shift and drag to pan.",
  oblique: "Drag to turn, and scroll to zoom. Shift and drag to pan.",
};
const ZOOM_STEP = 1.5; // for a button, or about two notches of a wheel
const SCALE_BAR = 60; // pixels, at least
const MIN_PROFILE_LENGTH = 4; // pixels; a shorter drag is a click

const element = (id) => document.getElementById(id);
const controls = element("controls").elements;
const canvas = element("picture");
const plan = new PlanView(canvas);
const oblique = new ObliqueView(plan);

let split = stages.length > 1 ? 0.5 : 1;
let profileLine = null;
let isDrawDue = false;

const view = () => (controls.tool.value === "oblique" ? oblique : plan);
const pair = () => [stages[controls.left.value], stages[controls.right.value]];
const withUnit = (text) => `${text} ${page.heightUnit}`.trim();

/** Draw at the next frame, once, however many changes come before it. */
function redraw() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    draw();
  });
}

function draw() {
  const difference = controls.difference.checked && getDifferenceLayer(...pair());
  const layers = difference ? [difference, difference] : pair().map(getLayer);
  oblique.exaggeration = oblique.defaultExaggeration * 2 ** controls.stretch.value;
  if (!canvas.onpointermove) element("profile").hidden = !profileLine; // it takes space from the image, so not during a drag
  updateLabels(layers, difference);
  view().draw(layers, split, { contours: controls.contours.checked, derived: controls.derived.checked }, profileLine);
  if (profileLine && !element("profile").hidden) {
    drawProfile(element("graph"), profileLine, stages.length > 1 ? pair() : stages);
  }
}

/** Update the names, the swipe, the legend and the scale bar. */
function updateLabels(layers, difference) {
  const [left, right] = pair();
  element("left-name").textContent = difference ? `${right.name} less ${left.name}: ${difference.summary}` : left.name;
  element("right-name").textContent = right.name;
  element("swipe").hidden = element("right-name").hidden = Boolean(difference) || stages.length < 2;
  element("swipe").style.left = `${100 * split}%`;
  element("swipe").ariaValueNow = Math.round(100 * split);
  element("stretch").hidden = view() === plan;
  controls.factor.value = `× ${formatNumber(oblique.exaggeration, 2)}`;

  const keyed = layers.find(({ stage }) => stage.isDifference) ?? layers.find(({ stage }) => !stage.isBare) ?? layers[0];
  const { title, ramp, min, max } = keyed.legend;
  element("key-title").textContent = page.heightUnit ? `${title} (${page.heightUnit})` : title;
  element("ramp").style.background = `linear-gradient(to right, ${ramp.map((colour) => `rgb(${colour})`)})`;
  element("least").textContent = formatNumber(min, min === -max ? 3 : 5);
  element("most").textContent = formatNumber(max, min === -max ? 3 : 5);

  const distance = roundStep(SCALE_BAR / plan.scale);
  element("distance").textContent = `${formatNumber(distance)} ${page.groundUnit}`;
  element("bar").style.width = `${distance * plan.scale}px`;
}

/** Format the coordinates and heights of the cell at a point, or return a hint if there is none. */
function formatReadout(point) {
  const [column, row] = point ? view().positionAt(point).map(Math.floor) : [NaN, NaN];
  if (!isOnGrid(column, row)) return HINTS[controls.tool.value];
  const centre = [page.corner[0] + (column + 0.5) * page.cell[0], page.corner[1] - (row + 0.5) * page.cell[1]];
  const decimals = clamp(Math.ceil(-Math.log10(Math.min(...page.cell))) + 1, 0, 20);
  const formatHeight = (height) => (Number.isNaN(height) ? "void" : withUnit(height.toFixed(page.decimals)));
  const [left, right] = pair().map((stage) => cellHeightAt(stage.heights, column, row));
  const [first, second] = pair().map((stage) => stage.isDifference);
  const both = first === second ? { left, right, difference: right - left } : { left, right };
  const heights = stages.length > 1 ? both : { [first ? "change" : "height"]: left };
  return [
    ...centre.map((value, axis) => `${page.axes[axis]} ${value.toFixed(decimals)}`),
    ...Object.entries(heights).map(([name, height]) => `${name} ${formatHeight(height)}`),
  ].join("    ");
}

function pointOf(event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** Handle drags on a target. At each press, `begin` returns the function that follows the pointer. */
function onDrag(target, begin) {
  target.addEventListener("pointerdown", (press) => {
    if (press.button || !press.isPrimary) return;
    const follow = begin(press);
    let last = pointOf(press);
    target.setPointerCapture(press.pointerId);
    target.onpointermove = (event) => {
      if (!event.isPrimary) return;
      const point = pointOf(event);
      follow(point, point[0] - last[0], point[1] - last[1]);
      last = point;
      redraw();
    };
    target.onlostpointercapture = () => {
      target.onpointermove = null;
      redraw();
    };
  });
}

/** Return a drag handler that draws the profile's line from a point. */
function startProfileDrag(origin) {
  const onGrid = ([column, row]) => [clamp(column, 0, columns - 1e-6), clamp(row, 0, rows - 1e-6)];
  const start = onGrid(plan.positionAt(origin));
  return (point) => {
    const end = onGrid(plan.positionAt(point));
    const [[x, y], [toX, toY]] = [start, end].map((position) => plan.pointOf(position));
    if (Math.hypot(toX - x, toY - y) >= MIN_PROFILE_LENGTH) profileLine = [start, end];
  };
}

onDrag(canvas, (press) => {
  const tool = controls.tool.value;
  if (tool === (press.shiftKey ? "pan" : "profile")) return startProfileDrag(pointOf(press));
  if (tool === "oblique" && !press.shiftKey) return (_, right, down) => oblique.turn(right, down);
  return (_, right, down) => view().pan(right, down);
});
onDrag(element("swipe"), () => ([x]) => (split = clamp(x / canvas.clientWidth, 0, 1)));

element("swipe").addEventListener("keydown", ({ key }) => {
  split = clamp(split + ({ ArrowLeft: -0.05, ArrowRight: 0.05, Home: -1, End: 1 }[key] ?? 0), 0, 1);
  redraw();
});
canvas.parentElement.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 40 : 1); // some wheels count in lines
  view().magnify(ZOOM_STEP ** (-pixels / 200), pointOf(event));
  redraw();
});
canvas.addEventListener("pointermove", (event) => (element("readout").textContent = formatReadout(pointOf(event))));
canvas.addEventListener("pointerleave", () => (element("readout").textContent = formatReadout(null)));

function onClick(button, act) {
  button.addEventListener("click", () => {
    act([canvas.clientWidth / 2, canvas.clientHeight / 2]);
    redraw();
  });
}

onClick(controls.closer, (middle) => view().magnify(ZOOM_STEP, middle));
onClick(controls.further, (middle) => view().magnify(1 / ZOOM_STEP, middle));
onClick(controls.fit, () => oblique.fit());
onClick(element("close"), () => (profileLine = null));
element("controls").addEventListener("input", () => {
  element("readout").textContent = formatReadout(null);
  redraw();
});

for (const select of [controls.left, controls.right]) {
  select.append(...stages.map(({ name, history }, index) => Object.assign(new Option(name, index), { title: history })));
}
controls.right.value = stages.length - 1;
controls.contours.disabled = !anyContours;
controls.derived.disabled = !stages.some((stage) => stage.derived);
element("pair").hidden = stages.length < 2;
element("note").textContent = page.note;
element("readout").textContent = formatReadout(null);
new ResizeObserver(redraw).observe(canvas);
