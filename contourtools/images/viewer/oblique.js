// The 3-D view. Each column of pixels is filled upward by walking away from the viewer across the ground, and keeping
// whatever rises above the horizon so far. This needs no graphics card.

const TEXTURE_SIDE = 4096; // pixels, at most
const LINE_WIDTH = 1.6; // pixels of the plan view; the tilt makes lines thinner
const MIN_RELIEF = 0.06; // of the longer side, after the default exaggeration, as in figures.py
const WALL = 0xff8c949c; // alpha, blue, green and red
const DEGREES_PER_PIXEL = 0.4; // of dragging

class ObliqueView {
  /** Share the centre and the zoom of a plan view. */
  constructor(plan) {
    this.plan = plan;
    this.canvas = plan.canvas;
    this.textures = [];
    const relief = (page.high - page.low) * page.heightScale;
    const fitting = relief ? roundStep((MIN_RELIEF * Math.max(columns * cellWidth, rows * cellDepth)) / relief) : 1;
    this.defaultExaggeration = page.groundUnit === "m" ? Math.max(fitting, 1) : fitting;
    this.exaggeration = this.defaultExaggeration;
    this.fit();
  }

  fit() {
    this.plan.fit();
    this.heading = 25; // the bearing that the viewer looks along
    this.altitude = 32;
  }

  turn(right, down) {
    this.heading += right * DEGREES_PER_PIXEL;
    this.altitude = clamp(this.altitude + down * DEGREES_PER_PIXEL, 5, 90);
  }

  /** The cosine and sine of the heading, and then of the altitude. */
  get angles() {
    const radians = [this.heading, this.altitude].map((angle) => (angle * Math.PI) / 180);
    return radians.flatMap((angle) => [Math.cos(angle), Math.sin(angle)]);
  }

  pan(right, down) {
    const [cos, sin, , tilt] = this.angles;
    this.plan.pan(right * cos - (down / tilt) * sin, right * sin + (down / tilt) * cos);
  }

  magnify(factor) {
    this.plan.magnify(factor, [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]);
  }

  /** Return the grid position that was last drawn at a point, or NaN if there was none. */
  positionAt([x, y]) {
    const pixel = Math.floor(y) * this.canvas.width + Math.floor(x);
    return [this.positions?.[2 * pixel] ?? NaN, this.positions?.[2 * pixel + 1] ?? NaN];
  }

  /** Render a layer and its lines to packed pixels. The latest texture of each side is cached. */
  getTexture(layer, shown, side) {
    const detail = 2 ** Math.round(Math.log2(this.plan.pixelsPerCell));
    const zoom = Math.max(Math.floor(Math.min(2 * detail, TEXTURE_SIDE / Math.max(rows, columns))), 1);
    const style = [shown.contours, shown.derived, zoom, Math.min(detail, zoom)].join();
    if (this.textures[side]?.layer === layer && this.textures[side].style === style) return this.textures[side];
    const context = newCanvas(columns * zoom, rows * zoom).getContext("2d");
    context.scale(zoom, zoom);
    drawLayer(context, layer, shown, Math.min(detail, zoom) / LINE_WIDTH);
    const colours = new Uint32Array(context.getImageData(0, 0, columns * zoom, rows * zoom).data.buffer);
    return (this.textures[side] = { layer, style, zoom, colours });
  }

  draw(layers, split, shown) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    Object.assign(this.canvas, { width, height });
    const image = new ImageData(width, height);
    this.pixels = new Uint32Array(image.data.buffer);
    this.positions = new Float32Array(2 * width * height).fill(NaN);
    for (let x = 0; x < width; x++) {
      const side = x < split * width ? 0 : 1;
      this.drawColumn(x, width, height, this.getTexture(layers[side], shown, side));
    }
    this.canvas.getContext("2d").putImageData(image, 0, 0);
  }

  drawColumn(x, width, height, { layer, zoom, colours }) {
    const { pixels, positions } = this;
    const { heights, isBare } = layer.ground ?? layer.stage;
    const [cos, sin, upright, tilt] = this.angles;
    const { scale, centre } = this.plan;
    const lift = this.exaggeration * page.heightScale * scale * upright; // pixels per unit of height
    const middle = (page.low + page.high) / 2;
    const aside = (x + 0.5 - width / 2) / scale;
    // Distances ahead are in pixels of the plan view. Ground that is further off cannot reach the canvas.
    const reach = Math.min(
      (height / 2 + (page.high - middle) * lift) / tilt,
      Math.hypot(columns * cellWidth, rows * cellDepth) * scale,
    );
    let horizon = height; // the highest pixel so far
    let wasNodata = false;
    for (let ahead = -Math.ceil(reach); ahead < reach && horizon > 0; ahead++) {
      const column = centre[0] + (aside * cos + (ahead / scale) * sin) / cellWidth;
      const row = centre[1] + (aside * sin - (ahead / scale) * cos) / cellDepth;
      const ground = isBare ? cellHeightAt(heights, column, row) : interpolateHeight(heights, column, row);
      const isEdge = wasNodata;
      wasNodata = Number.isNaN(ground);
      if (wasNodata) continue;
      const level = height / 2 - ahead * tilt;
      const top = Math.round(level - (ground - middle) * lift);
      // Bare lines hang in the air. A surface has a wall down to its lowest height wherever it begins.
      const foot = isBare ? top + 1 : isEdge ? Math.round(level + (middle - page.low) * lift) + 1 : horizon;
      const texel = Math.floor(row * zoom) * columns * zoom + Math.floor(column * zoom);
      const colour = isEdge && !isBare ? WALL : colours[texel] | 0xff000000;
      for (let y = Math.max(top, 0); y < Math.min(foot, horizon); y++) {
        const pixel = y * width + x;
        if (pixels[pixel]) continue;
        pixels[pixel] = colour;
        positions[2 * pixel] = column;
        positions[2 * pixel + 1] = row;
      }
      if (!isBare) horizon = Math.min(horizon, top);
    }
  }
}
