// Shows the pictures that the server drew, with pan, zoom, names and tooltips.
// It needs no WebGL and no other host. Users' text reaches the page only as text.

const INK = "#1c2733";
const TRIANGLE = "M0-5L5 4H-5Z";
const DISC = "M-5 0A5 5 0 1 0 5 0A5 5 0 1 0-5 0Z";
const SYMBOLS = {
  gain: { path: DISC, fill: "#0b5cab38", edge: "#0b5cab", name: "People who gain" },
  loss: { path: DISC, fill: "#e8750c50", edge: "#a63603", name: "People who lose" },
  on_air: { path: TRIANGLE, fill: INK, name: "On air" },
  planned: { path: TRIANGLE, fill: "#fff", edge: INK, name: "Planned" },
  derated: { path: "M0-8L8 0L0 8L-8 0Z", fill: "#f0e442", edge: INK, name: "Reduced" },
  off_air: {
    path: "M-5-8L0-3L5-8L8-5L3 0L8 5L5 8L0 3L-5 8L-8 5L-3 0L-8-5Z",
    fill: "#000",
    name: "Off air",
  },
  no_feed: { path: "M-2-4L0-2L2-4L4-2L2 0L4 2L2 4L0 2L-2 4L-4 2L-2 0L-4-2Z", fill: INK, name: "No feed" },
  raised: { path: "M0-10L9 1H4V9H-4V1H-9Z", fill: "#fff", edge: INK, name: "Raised" },
  lowered: { path: "M0 10L9-1H4V-9H-4V-1H-9Z", fill: INK, name: "Lowered" },
  changed: { path: "M-6-6H6V6H-6Z", fill: "#fff", edge: INK, name: "Other change" },
  probe: { path: DISC, fill: "#009e73", name: "Probe" },
  silent: { path: "M-6-6H6V6H-6Z", fill: "#f0e442", edge: INK, name: "Silent probe" },
  pin: { path: "M0 0L-7-13A8 8 0 1 1 7-13Z", fill: "#882255", name: "Chosen place" },
};

function element(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function paintSymbol(pen, kind, x, y, size = 1) {
  const { path, fill, edge } = SYMBOLS[kind];
  const width = edge && path !== DISC ? 3 : 1.4;
  const shape = new Path2D(path);
  pen.save();
  pen.translate(x, y);
  pen.scale(size, size);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge ?? "#fff", lineWidth: width / size });
  pen.stroke(shape);
  pen.fill(shape);
  pen.restore();
}

class Viewer {
  constructor(root) {
    this.part = (name) => root.querySelector(name);
    this.canvas = this.part("canvas");
    this.pen = this.canvas.getContext("2d");
    this.images = new Map();
    this.layer = 0;
    this.listen();
    new ResizeObserver(() => (this.moved ? this.draw() : this.fit())).observe(this.canvas);
  }

  // New data keeps the view, unless it is about something else.
  show(data, onClick, onView) {
    const isNew = data.subject !== this.data?.subject;
    Object.assign(this, { data, onClick, onView, layer: Math.min(this.layer, data.layers.length - 1) });
    const aspectRatio = data.size[0] / data.size[1] / 1.15;
    Object.assign(this.part(".view").style, { maxHeight: data.max_height, aspectRatio });
    this.canvas.style.cursor = data.clickable ? "crosshair" : "grab";
    this.showControls();
    if (isNew) this.fit();
    else this.draw();
  }

  showControls() {
    const { layers, markers } = this.data;
    const buttons = layers.map(({ name }, n) => {
      const button = element("button", name);
      button.setAttribute("aria-pressed", n === this.layer);
      button.onclick = () => {
        this.layer = n;
        this.showControls();
        this.draw();
      };
      return button;
    });
    this.part(".layers").replaceChildren(...(buttons.length > 1 ? buttons : []));
    const { title = "", legend = [] } = layers[this.layer] ?? {};
    this.canvas.setAttribute("aria-label", `Map. ${title}`);
    const entries = legend.map(([label, colour]) => {
      const swatch = element("i");
      swatch.style.background = colour;
      return [swatch, label];
    });
    for (const kind of new Set(markers.map((marker) => marker.kind))) {
      const icon = Object.assign(element("canvas"), { width: 44, height: 44 });
      paintSymbol(icon.getContext("2d"), kind, 22, kind === "pin" ? 42 : 22, 1.7);
      entries.push([icon, SYMBOLS[kind].name]);
    }
    const spans = entries.map((entry) => {
      const span = element("span");
      span.append(...entry);
      return span;
    });
    this.part(".legend").replaceChildren(element("b", title), ...spans);
  }

  listen() {
    const { canvas } = this;
    let dragged = 0;
    canvas.onpointerdown = (event) => {
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (!event.buttons) return this.hover(event.offsetX, event.offsetY);
      dragged += Math.hypot(event.movementX, event.movementY);
      this.move(event.movementX, event.movementY);
    };
    canvas.onpointerleave = () => (this.part(".tip").hidden = true);
    canvas.onclick = ({ offsetX, offsetY }) => {
      if (dragged > 4) return;
      const station = this.near(offsetX, offsetY).find((marker) => marker.station)?.station;
      const position = [(offsetX - this.left) / this.scale, (offsetY - this.top) / this.scale];
      if (station || this.data.clickable) this.onClick({ station, position });
    };
    // Until the map has been clicked, the wheel goes on scrolling the page.
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && !canvas.matches(":focus")) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    };
    canvas.onkeydown = (event) => {
      const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
      if (!way[event.key]) return;
      event.preventDefault();
      this.move(...way[event.key].map((step) => 60 * step));
    };
    this.part(".in").onclick = () => this.zoom(1.6);
    this.part(".out").onclick = () => this.zoom(1 / 1.6);
    this.part(".fit").onclick = () => this.fit();
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !this.data) return;
    const [left, top, right, bottom] = this.data.focus;
    const buttons = this.data.layers.length > 1 ? 36 : 0;
    this.scale = Math.min(width / (right - left), (height - buttons) / (bottom - top));
    this.left = width / 2 - (this.scale * (left + right)) / 2;
    this.top = (height + buttons) / 2 - (this.scale * (top + bottom)) / 2;
    this.moved = false;
    this.draw();
  }

  move(right, down) {
    Object.assign(this, { left: this.left + right, top: this.top + down, moved: true });
    this.draw();
  }

  zoom(wanted, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const factor = Math.min(Math.max(this.scale * wanted, 0.1), 20) / this.scale;
    this.scale *= factor;
    this.move((this.left - x) * (factor - 1), (this.top - y) * (factor - 1));
  }

  onScreen({ x, y }) {
    return [this.left + x * this.scale, this.top + y * this.scale];
  }

  // The markers under the pointer, the topmost first.
  near(x, y) {
    const distance = (marker) => Math.hypot(...this.onScreen(marker).map((v, n) => v - [x, y][n]));
    return this.data.markers.filter((marker) => distance(marker) < 4 + 5 * marker.size).reverse();
  }

  hover(x, y) {
    const near = this.near(x, y).filter((marker) => marker.tip);
    const cursor = this.data.clickable ? "crosshair" : "grab";
    this.canvas.style.cursor = near.some((marker) => marker.station) ? "pointer" : cursor;
    const tip = this.part(".tip");
    tip.hidden = !near.length;
    tip.textContent = near.slice(0, 6).map((marker) => marker.tip).join("\n");
    tip.style.left = `${Math.max(0, Math.min(x + 14, this.canvas.clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${Math.min(y + 14, this.canvas.clientHeight - tip.offsetHeight)}px`;
  }

  picture(address, x, y, width, height) {
    if (!this.images.has(address)) {
      if (this.images.size > 200) this.images.delete(this.images.keys().next().value);
      const onload = () => this.draw();
      this.images.set(address, Object.assign(new Image(), { onload, src: address }));
    }
    const image = this.images.get(address);
    const at = this.onScreen({ x, y });
    if (image.naturalWidth) this.pen.drawImage(image, ...at, width * this.scale, height * this.scale);
  }

  draw() {
    const { canvas, pen, data } = this;
    if (!this.scale) return;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.fillStyle = data.background;
    pen.fillRect(0, 0, canvas.width, canvas.height);
    if (data.terrain) this.picture(data.terrain, 0, 0, ...data.size);
    if (data.tiles) this.drawTiles(data.tiles);
    pen.globalCompositeOperation = "multiply"; // so that hills and streets show through
    const layer = data.layers[this.layer];
    if (layer) this.picture(layer.image, ...(layer.place ?? [0, 0, ...data.size]));
    pen.globalCompositeOperation = "source-over";
    pen.beginPath();
    for (const line of data.outlines) {
      line.forEach(([x, y], n) => pen[n ? "lineTo" : "moveTo"](...this.onScreen({ x, y })));
    }
    Object.assign(pen, { strokeStyle: "#1c273380", lineWidth: 0.8, lineJoin: "round" });
    pen.stroke();
    for (const marker of data.markers) {
      paintSymbol(pen, marker.kind, ...this.onScreen(marker), marker.size);
    }
    this.drawNames();
    this.showScale();
    if (layer?.place) this.reportView();
  }

  // A layer that is drawn for one view is asked for again once the view has come to rest.
  reportView() {
    clearTimeout(this.resting);
    this.resting = setTimeout(() => {
      const { clientWidth: width, clientHeight: height } = this.canvas;
      const corners = [-this.left, -this.top, width - this.left, height - this.top];
      const view = this.moved ? corners.map((pixels) => Math.round(pixels / this.scale)) : null;
      if (width && `${view}` !== `${this.reported ?? null}`) this.onView((this.reported = view));
    }, 400);
  }

  // `world` is the whole Web Mercator square, in the pixels of the server's pictures.
  drawTiles({ url, world: [left, top, side] }) {
    const zoom = Math.min(18, Math.max(0, Math.round(Math.log2((side * this.scale) / 256))));
    const count = 2 ** zoom;
    const step = side / count;
    const tile = (screen, origin, start) => Math.floor(((screen - origin) / this.scale - start) / step);
    const lastRow = Math.min(count - 1, tile(this.canvas.clientHeight, this.top, top));
    for (let x = tile(0, this.left, left); x <= tile(this.canvas.clientWidth, this.left, left); x++) {
      for (let y = Math.max(0, tile(0, this.top, top)); y <= lastRow; y++) {
        const column = ((x % count) + count) % count;
        const address = url.replace("{z}", zoom).replace("{x}", column).replace("{y}", y);
        this.picture(address, left + x * step, top + y * step, step, step);
      }
    }
  }

  // Names come in order of importance, and one that would crowd another is left out.
  drawNames() {
    const { pen, canvas } = this;
    const taken = this.data.markers
      .filter((marker) => !["on_air", "no_feed", "gain", "loss"].includes(marker.kind))
      .map((marker) => [...this.onScreen(marker), 8, 8]);
    for (const { offsetLeft, offsetTop, offsetWidth, offsetHeight } of [".layers", ".zoom", ".scale"].map(this.part)) {
      const [w, h] = [offsetWidth / 2, offsetHeight / 2];
      taken.push([offsetLeft + w, offsetTop + h, w, h]);
    }
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineWidth: 3 });
    Object.assign(pen, { strokeStyle: "#ffffffe0", fillStyle: INK });
    const family = getComputedStyle(canvas).fontFamily;
    for (const name of this.data.names) {
      const [centre, middle] = this.onScreen(name);
      pen.font = `${{ station: "600 13px", region: "italic 13px", place: "12px" }[name.kind]} ${family}`;
      const half = pen.measureText(name.text).width / 2;
      const gap = name.kind === "station" ? 0 : 14;
      const isFree = ([x, y]) =>
        x > half && x < canvas.clientWidth - half && y > 8 && y < canvas.clientHeight - 8 &&
        taken.every(([a, b, w, h]) => Math.abs(x - a) > half + w + gap || Math.abs(y - b) > 8 + h + gap);
      const aside = [[0, 19], [0, -19], [half + 13, 0], [-half - 13, 0]];
      const spot = (name.kind === "station" ? aside : [[0, 0]])
        .map(([right, down]) => [centre + right, middle + down])
        .find(isFree);
      if (!spot) continue;
      taken.push([...spot, half, 8]);
      pen.strokeText(name.text, ...spot);
      pen.fillText(name.text, ...spot);
    }
  }

  showScale() {
    const kmPerPixel = this.data.km_per_pixel / this.scale;
    const decade = 10 ** Math.floor(Math.log10(110 * kmPerPixel));
    const km = decade * [5, 2, 1].find((n) => n * decade <= 110 * kmPerPixel);
    this.part(".scale").textContent = `${+km.toPrecision(1)} km`;
    this.part(".scale").style.width = `${km / kmPerPixel}px`;
  }
}

export default function ({ parentElement, data, setStateValue, setTriggerValue }) {
  const root = parentElement.querySelector(".map");
  root.viewer ??= new Viewer(root);
  root.viewer.show(
    data,
    (click) => setTriggerValue("clicked", click),
    (view) => setStateValue("view", view),
  );
}
