document.documentElement.classList.add("scripts");
const MOST_ENLARGED = 4, KEY_STEP = 0.15;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Shows a picture around its point (x, y), with `pixel` of its units to a pixel of the screen.
// Its figure sends "moved" after each change, and "wanted" when it must come into sight.
class Viewer {
  constructor(figure) {
    this.figure = figure;
    this.frame = figure.querySelector(".frame");
    this.svg = figure.querySelector("svg");
    ({ width: this.width, height: this.height } = this.svg.viewBox.baseVal);
    Object.assign(this, { x: 0, y: 0, pixel: Infinity, pointers: new Map(), zoomed: false });
    const on = (name, action) => this.svg.addEventListener(name, action.bind(this), { passive: false });
    on("wheel", this.wheel);
    on("dblclick", event => this.zoom(2, this.offset(event)));
    on("pointerdown", this.press);
    on("pointermove", this.drag);
    for (const name of ["pointerup", "pointercancel"]) on(name, event => this.pointers.delete(event.pointerId));
    this.frame.addEventListener("keydown", event => this.key(event));
    for (const button of figure.querySelectorAll("[data-zoom]")) button.onclick = () => this.zoom(+button.dataset.zoom);
    new ResizeObserver(() => this.show(this.x, this.y, this.zoomed ? this.pixel : Infinity)).observe(this.frame);
  }

  get size() { return [this.frame.clientWidth, this.frame.clientHeight]; }

  // Left, top, right and bottom.
  get bounds() {
    const [across, down] = this.size.map(side => side * this.pixel / 2);
    return [this.x - across, this.y - down, this.x + across, this.y + down];
  }

  allowed(pixel) {
    const [across, down] = this.size, whole = Math.max(this.width / across, this.height / down);
    return clamp(pixel, Math.min(whole, this.figure.dataset.filePixel) / MOST_ENLARGED, whole);
  }

  show(x, y, pixel) {
    if (!this.frame.clientWidth) return;
    this.pixel = this.allowed(pixel);
    this.zoomed = this.pixel < this.allowed(Infinity);
    const [width, height] = this.size.map(side => side * this.pixel);
    const inside = (middle, seen, all) => seen >= all ? all / 2 : clamp(middle, seen / 2, all - seen / 2);
    [this.x, this.y] = [inside(x, width, this.width), inside(y, height, this.height)];
    const box = this.zoomed ? [...this.bounds.slice(0, 2), width, height] : [0, 0, this.width, this.height];
    this.svg.setAttribute("viewBox", box.join(" "));
    this.figure.classList.toggle("zoomed", this.zoomed);
    this.drawScale(width);
    this.placeLabels();
    this.figure.dispatchEvent(new Event("moved"));
  }

  drawScale(width) {
    const bar = this.figure.querySelector(".scale");
    if (!bar) return;
    const across = width * this.figure.dataset.scale, power = 10 ** Math.floor(Math.log10(across / 5));
    const length = power * [5, 2, 1].find(step => step * power <= across / 5 * 1.001);
    bar.style.width = `${100 * length / across}%`;
    bar.textContent = `${+length.toPrecision(1)} ${this.figure.dataset.unit}`;
  }

  // Each label points to a visible corner of its outline, from the first spot that is still free.
  placeLabels() {
    const [left, top] = this.bounds, [across, down] = this.size, taken = [];
    const layer = this.svg.querySelector(".labels"), room = +layer.dataset.room;
    const steps = JSON.parse(layer.dataset.steps);
    const within = ([x, y], margin) => x > margin && x < across - margin && y > margin && y < down - margin;
    const free = spot => within(spot, room / 2) && taken.every(([x, y]) => Math.hypot(x - spot[0], y - spot[1]) >= room);
    for (const label of layer.children) {
      const onScreen = ([x, y]) => [(x - left) / this.pixel, (y - top) / this.pixel];
      const corners = JSON.parse(label.dataset.corners).map(onScreen).filter(corner => within(corner, 0));
      const [x, y] = corners[0] ?? [NaN, NaN], step = steps.find(([dx, dy]) => free([x + dx, y + dy]));
      label.toggleAttribute("hidden", !step);
      if (!step) continue;
      taken.push([x + step[0], y + step[1]]);
      label.setAttribute("transform", `translate(${left + x * this.pixel} ${top + y * this.pixel}) scale(${this.pixel})`);
      label.querySelector("path").setAttribute("d", `M0 0L${step}`);
      label.querySelector("g").setAttribute("transform", `translate(${step})`);
    }
  }

  // The picture stays still at `offset`, in pixels of the screen from the middle of the frame.
  zoom(factor, offset = [0, 0]) {
    const pixel = this.allowed(this.pixel / factor), change = this.pixel - pixel;
    this.show(this.x + offset[0] * change, this.y + offset[1] * change, pixel);
  }

  move(across, down) { this.show(this.x + across * this.pixel, this.y + down * this.pixel, this.pixel); }

  offset(event) {
    const box = this.frame.getBoundingClientRect();
    return [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
  }

  // The wheel scrolls the page until the reader has taken hold of the picture.
  wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.frame) return;
    event.preventDefault();
    this.zoom(event.deltaY < 0 ? 1.25 : 0.8, this.offset(event));
  }

  press(event) {
    this.pointers.set(event.pointerId, this.offset(event));
    this.svg.setPointerCapture(event.pointerId);
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId), now = this.offset(event);
    if (!before) return;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = point => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1e-6;
    if (other) this.zoom(apart(now) / apart(before), other);
    else this.move(before[0] - now[0], before[1] - now[1]);
    this.pointers.set(event.pointerId, now);
  }

  key(event) {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || (!step && factor === undefined)) return;
    event.preventDefault();
    if (step) this.move(...step.map((each, axis) => each * KEY_STEP * this.size[axis]));
    else this.zoom(factor);
  }

  goTo(x, y, width, height) {
    this.figure.closest("details")?.toggleAttribute("open", true);
    this.figure.dispatchEvent(new Event("wanted"));
    const [across, down] = this.size;
    this.show(x + width / 2, y + height / 2, 1.2 * Math.max(width / across, height / down));
    this.figure.scrollIntoView({ block: "nearest" });
    this.frame.focus({ preventScroll: true });
  }
}

const viewers = new Map([...document.querySelectorAll(".viewer")].map(figure => [figure.id, new Viewer(figure)]));
for (const link of document.querySelectorAll("[data-box]")) {
  link.addEventListener("click", event => {
    event.preventDefault();
    const map = document.getElementById("show-map");
    if (map) map.checked = false;  // whoever follows a picture wants to see the stain
    viewers.get(link.hash.slice(1)).goTo(...link.dataset.box.split(" ").map(Number));
  });
}
addEventListener("beforeprint", () => {
  viewers.forEach(viewer => viewer.zoom(0));
  document.querySelector(".card details")?.toggleAttribute("open", true);
});
