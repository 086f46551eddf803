"use strict";
// A network on a canvas. While it is dragged or zoomed, the last picture moves as a bitmap,
// and the links are drawn again once it rests.

const MARK = "#f5d547", FOUND = "#5fd3b3", SIGNS = [MARK, "#ffffff"];

class NetworkMap {
  // onHover(link, x, y) hears the link under the pointer, or -1.
  constructor(canvas, onHover) {
    Object.assign(this, { canvas, onHover, bitmap: document.createElement("canvas"), found: [] });
    this.pointers = new Map();
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      this.point(event.offsetX, event.offsetY);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    canvas.onpointerleave = (event) => { if (event.pointerType === "mouse") this.point(NaN, NaN); };
    canvas.onpointermove = (event) => this.move(event.pointerId, event.offsetX, event.offsetY);
    canvas.onkeydown = (event) => this.press(event);
    new ResizeObserver(() => this.layout && this.fit()).observe(canvas);
  }

  // A style has each link's width in pixels and its colour, and the marked links and nodes.
  show(layout, style) {
    const same = layout === this.layout;
    Object.assign(this, { layout, style });
    this.strokes = new Map();
    const order = Array.from(style.widths.keys()).sort((a, b) => style.widths[a] - style.widths[b]);
    for (const link of order) {
      const key = `${style.widths[link]} ${style.colours[link]}`;
      if (!this.strokes.has(key)) this.strokes.set(key, []);
      this.strokes.get(key).push(link);
    }
    if (same) return this.draw();
    this.found = [];
    this.fit();
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.canvas, points = this.layout.course;
    let east = 0, north = 0;
    for (let node = 0; node < points.length; node += 2) {
      east = Math.max(east, points[node]);
      north = Math.max(north, points[node + 1]);
    }
    const scale = (this.whole = Math.min((width - 56) / east, (height - 56) / north, 1e4));
    this.view = { scale, x: (width - scale * east) / 2, y: (height + scale * north) / 2 };
    this.draw();
  }

  // Marks some links, and brings them into view.
  find(links) {
    this.found = links;
    if (!links.length) return this.draw();
    const { course, starts } = this.layout, { clientWidth: width, clientHeight: height } = this.canvas;
    const low = [1, 1], high = [0, 0];
    for (const link of links) {
      for (let at = 2 * starts[link]; at < 2 * starts[link + 1]; at++) {
        low[at % 2] = Math.min(low[at % 2], course[at]);
        high[at % 2] = Math.max(high[at % 2], course[at]);
      }
    }
    const fits = 0.4 * Math.min(width / (high[0] - low[0]), height / (high[1] - low[1]));
    const scale = Math.max(Math.min(fits, 40 * this.whole), this.whole);
    this.view = { scale, x: (width - scale * (low[0] + high[0])) / 2, y: (height + scale * (low[1] + high[1])) / 2 };
    this.draw();
  }

  press(event) {
    const pan = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
    if (event.ctrlKey || event.metaKey || !(pan || factor || event.key === "Home")) return;
    event.preventDefault();
    if (factor) return this.zoom(factor);
    if (!pan) return this.fit();
    this.view = { ...this.view, x: this.view.x + 60 * pan[0], y: this.view.y + 60 * pan[1] };
    this.slide();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const view = this.view;
    factor = Math.min(Math.max(view.scale * factor, this.whole / 2), this.whole * 2000) / view.scale;
    this.view = { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor };
    this.slide();
  }

  move(pointer, x, y) {
    const before = this.pointers.get(pointer);
    if (!before) return this.point(x, y);
    this.pointers.set(pointer, [x, y]);
    const other = [...this.pointers].find(([id]) => id !== pointer)?.[1];
    if (other) {
      const apart = ([px, py]) => Math.hypot(px - other[0], py - other[1]) || 1;
      return this.zoom(apart([x, y]) / apart(before), ...other);
    }
    this.view = { ...this.view, x: this.view.x + x - before[0], y: this.view.y + y - before[1] };
    this.slide();
  }

  slide() {
    this.onHover(-1);
    this.paint();
    clearTimeout(this.rest);
    this.rest = setTimeout(() => this.draw(), 90);
  }

  place(node) {
    const { scale, x, y } = this.view, { points } = this.layout;
    return [x + scale * points[2 * node], y - scale * points[2 * node + 1]];
  }

  // The points of each link on the screen, moved to its right so that both directions show.
  // Parallel links that are straight stand side by side.
  project() {
    const { ends, course, starts, nodes } = this.layout, { widths } = this.style, { scale, x, y } = this.view;
    const lines = (this.lines = new Float32Array(course.length)), taken = new Map();
    for (let link = 0; link < widths.length; link++) {
      const first = 2 * starts[link], last = 2 * starts[link + 1] - 2;
      const key = last - first > 2 ? -1 - link : ends[2 * link] * nodes.length + ends[2 * link + 1];
      const inner = taken.get(key) ?? 0.4;
      taken.set(key, inner + widths[link] + 1.5);
      for (let at = first; at <= last; at += 2) {
        const before = Math.max(at - 2, first), after = Math.min(at + 2, last);
        const east = course[after] - course[before], north = course[after + 1] - course[before + 1];
        const shift = (inner + widths[link] / 2) / (Math.hypot(east, north) || 1);
        lines[at] = x + scale * course[at] + north * shift;
        lines[at + 1] = y - scale * course[at + 1] + east * shift;
      }
    }
  }

  stroke(context, links, width, colour) {
    const { lines } = this, { starts } = this.layout, { clientWidth: right, clientHeight: bottom } = this.canvas;
    context.beginPath();
    for (const link of links) {
      let drawing = false;
      for (let at = 2 * starts[link]; at < 2 * starts[link + 1] - 2; at += 2) {
        const ax = lines[at], ay = lines[at + 1], bx = lines[at + 2], by = lines[at + 3];
        const seen = Math.max(ax, bx) >= 0 && Math.min(ax, bx) <= right && Math.max(ay, by) >= 0 && Math.min(ay, by) <= bottom;
        if (seen && !drawing) context.moveTo(ax, ay);
        if (seen) context.lineTo(bx, by);
        drawing = seen;
      }
    }
    Object.assign(context, { lineWidth: width, strokeStyle: colour }).stroke();
  }

  draw() {
    const { canvas, bitmap, style } = this, ratio = window.devicePixelRatio || 1;
    if (!canvas.clientWidth) return;
    canvas.width = bitmap.width = canvas.clientWidth * ratio;
    canvas.height = bitmap.height = canvas.clientHeight * ratio;
    const context = bitmap.getContext("2d");
    context.scale(ratio, ratio);
    this.project();
    context.lineCap = "round";
    for (const link of style.marked) this.stroke(context, [link], style.widths[link] + 8, MARK);
    for (const link of this.found) this.stroke(context, [link], style.widths[link] + 10, FOUND);
    Object.assign(context, { lineCap: "butt", lineJoin: "round" });
    for (const links of this.strokes.values()) {
      this.stroke(context, links, style.widths[links[0]], style.colours[links[0]]);
    }
    this.drawNodes(context);
    this.drawn = this.view;
    this.paint();
  }

  drawNodes(context) {
    const { nodes } = this.layout;
    Object.assign(context, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 1 });
    const outline = (fill, stroke) => {
      Object.assign(context, { fillStyle: fill, strokeStyle: stroke }).fill();
      context.stroke();
    };
    this.style.signs.forEach(([, signed], kind) => {
      const size = nodes.length <= 60 ? 19 : 9;
      for (const [x, y] of signed.map((node) => this.place(node))) {
        context.beginPath();
        [[size, 0], [0, size], [-size, 0], [0, -size]].forEach(([dx, dy]) => context.lineTo(x + dx, y + dy));
        context.closePath();
        outline(SIGNS[kind], "#000000");
      }
    });
    for (let node = 0; node < (nodes.length <= 60 ? nodes.length : 0); node++) {
      const [x, y] = this.place(node);
      context.beginPath();
      context.arc(x, y, 10, 0, 2 * Math.PI);
      outline("#ffffff", "#8793a0");
      Object.assign(context, { fillStyle: "#1d2730" }).fillText(nodes[node].slice(0, 4), x, y + 0.5, 18);
    }
  }

  paint() {
    const { canvas, view, drawn } = this, ratio = canvas.width / canvas.clientWidth;
    const context = canvas.getContext("2d"), factor = view.scale / drawn.scale;
    context.resetTransform();
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.setTransform(factor, 0, 0, factor, ratio * (view.x - factor * drawn.x), ratio * (view.y - factor * drawn.y));
    context.drawImage(this.bitmap, 0, 0);
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    if (this.layout.scale) this.drawScale(context);
    return context;
  }

  // A bar of a round length, at most 130 pixels long.
  drawScale(context) {
    const [side, unit] = this.layout.scale, most = 130 * side / this.view.scale;
    const power = 10 ** Math.floor(Math.log10(most)), length = power * [5, 2, 1].find((step) => step * power <= most);
    const width = 130 * length / most, y = this.canvas.clientHeight - 12;
    Object.assign(context, { fillStyle: "#ffffffdd" }).fillRect(6, y - 22, Math.max(width, 90) + 12, 29);
    Object.assign(context, { fillStyle: "#1d2730", font: "12px system-ui, sans-serif" }).fillRect(12, y, width, 3);
    context.fillText(`${figure(length)} ${unit}${length === 1 ? "" : "s"}`, 12, y - 6);
  }

  point(x, y) {
    if (this.view !== this.drawn) this.draw();
    const { lines } = this, { widths } = this.style, { starts } = this.layout;
    let nearest = -1, least = 8;
    for (let link = 0; link < widths.length; link++) {
      for (let at = 2 * starts[link]; at < 2 * starts[link + 1] - 2; at += 2) {
        const ax = lines[at], ay = lines[at + 1], dx = lines[at + 2] - ax, dy = lines[at + 3] - ay;
        const along = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
        const away = Math.sqrt((x - ax - along * dx) ** 2 + (y - ay - along * dy) ** 2) - widths[link] / 2;
        if (away < least) [nearest, least] = [link, away];
      }
    }
    const context = this.paint();
    if (nearest >= 0) this.stroke(context, [nearest], widths[nearest] + 2, "#000000");
    this.onHover(nearest, x, y);
  }
}
