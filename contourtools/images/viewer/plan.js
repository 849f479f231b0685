// The view from above. It has the same methods as the oblique view. Points are in the canvas's CSS pixels.

const FIT = 0.96; // of the canvas
const MAX_PIXELS_PER_CELL = 200;

class PlanView {
  constructor(canvas) {
    this.canvas = canvas;
    this.fit();
  }

  fit() {
    this.centre = [columns / 2, rows / 2];
    this.zoom = 1;
  }

  /** Pixels per ground unit when the whole grid is in view. */
  get fitScale() {
    return FIT * Math.min(this.canvas.clientWidth / (columns * cellWidth), this.canvas.clientHeight / (rows * cellDepth));
  }

  get scale() {
    return this.fitScale * this.zoom;
  }

  get pixelsPerCell() {
    return this.scale * Math.max(cellWidth, cellDepth);
  }

  positionAt([x, y]) {
    return [
      this.centre[0] + (x - this.canvas.clientWidth / 2) / (this.scale * cellWidth),
      this.centre[1] + (y - this.canvas.clientHeight / 2) / (this.scale * cellDepth),
    ];
  }

  pointOf([column, row]) {
    return [
      this.canvas.clientWidth / 2 + (column - this.centre[0]) * this.scale * cellWidth,
      this.canvas.clientHeight / 2 + (row - this.centre[1]) * this.scale * cellDepth,
    ];
  }

  /** Move the image by some pixels, but never entirely out of view. */
  pan(right, down) {
    const [column, row] = this.positionAt([this.canvas.clientWidth / 2 - right, this.canvas.clientHeight / 2 - down]);
    this.centre = [clamp(column, 0, columns), clamp(row, 0, rows)];
  }

  /** Zoom about a point, which stays fixed. */
  magnify(factor, point) {
    const anchor = this.positionAt(point);
    this.zoom = clamp(this.zoom * factor, 0.5, Math.max(MAX_PIXELS_PER_CELL / (this.fitScale * cellWidth), 1));
    const [x, y] = this.pointOf(anchor);
    this.pan(point[0] - x, point[1] - y);
  }

  /** Draw both layers. `split` is the left one's fraction of the width; `profileLine` is the profile's ends, if any. */
  draw(layers, split, shown, profileLine) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const edge = Math.round(split * width);
    layers.forEach((layer, side) => {
      context.save();
      context.beginPath();
      context.rect(side ? edge : 0, 0, side ? width - edge : edge, height);
      context.clip();
      context.transform(this.scale * cellWidth, 0, 0, this.scale * cellDepth, ...this.pointOf([0, 0]));
      drawLayer(context, layer, shown, this.pixelsPerCell * devicePixelRatio);
      context.restore();
    });
    if (profileLine) this.drawProfileLine(context, ...profileLine.map((end) => this.pointOf(end)));
  }

  /** Draw the profile's line, with a ring at its start. */
  drawProfileLine(context, start, end) {
    const path = new Path2D(`M${start} L${end} M${start} m3,0 a3,3 0 1 0 -6,0 a3,3 0 1 0 6,0`);
    for (const [strokeStyle, lineWidth] of [["white", 4], ["black", 2]]) {
      Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
    }
  }
}
