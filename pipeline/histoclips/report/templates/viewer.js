document.documentElement.classList.add("scripts");
const FEWEST_PIXELS = 24, KEY_STEP = 0.15;

class Viewer {
  constructor(figure) {
    this.figure = figure;
    this.frame = figure.querySelector(".frame");
    this.svg = figure.querySelector("svg");
    ({ width: this.width, height: this.height } = this.svg.viewBox.baseVal);
    this.view = { x: 0, y: 0, width: this.width };
    this.pointers = new Map();
    const on = (name, action) => this.svg.addEventListener(name, action.bind(this), { passive: false });
    on("wheel", this.wheel);
    on("dblclick", event => this.zoom(2, ...this.place(event)));
    on("pointerdown", this.press);
    on("pointermove", this.drag);
    for (const name of ["pointerup", "pointercancel"]) on(name, event => this.pointers.delete(event.pointerId));
    this.frame.addEventListener("keydown", event => this.key(event));
    for (const button of figure.querySelectorAll("[data-zoom]")) button.onclick = () => this.zoom(+button.dataset.zoom);
  }

  show(x, y, wanted) {
    const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
    const width = clamp(wanted, FEWEST_PIXELS, this.width), height = width * this.height / this.width;
    this.view = { x: clamp(x, 0, this.width - width), y: clamp(y, 0, this.height - height), width };
    this.svg.setAttribute("viewBox", `${this.view.x} ${this.view.y} ${width} ${height}`);
    this.figure.classList.toggle("zoomed", width < this.width);
    const bar = this.figure.querySelector(".scale");
    if (!bar) return;
    const across = width * this.figure.dataset.scale, power = 10 ** Math.floor(Math.log10(across / 5));
    const length = power * [5, 2, 1].find(step => step * power <= across / 5 * 1.001);
    bar.style.width = `${100 * length / across}%`;
    bar.textContent = `${+length.toPrecision(1)} ${this.figure.dataset.unit}`;
  }

  // `across` and `down` are the shares of the frame at which the picture stays still.
  zoom(factor, across = 0.5, down = 0.5) {
    const { x, y, width } = this.view;
    const next = Math.min(Math.max(width / factor, FEWEST_PIXELS), this.width);
    this.show(x + (width - next) * across, y + (width - next) * down * this.height / this.width, next);
  }

  move(across, down) {
    const { x, y, width } = this.view;
    this.show(x + across * width, y + down * width * this.height / this.width, width);
  }

  place(event) {
    const box = this.svg.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  }

  // The wheel scrolls the page until the reader has taken hold of the picture.
  wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.frame) return;
    event.preventDefault();
    this.zoom(event.deltaY < 0 ? 1.25 : 0.8, ...this.place(event));
  }

  press(event) {
    this.pointers.set(event.pointerId, this.place(event));
    this.svg.setPointerCapture(event.pointerId);
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId), now = this.place(event);
    if (!before) return;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    const apart = point => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1e-6;
    if (other) this.zoom(apart(now) / apart(before), ...other);
    else this.move(before[0] - now[0], before[1] - now[1]);
    this.pointers.set(event.pointerId, now);
  }

  key(event) {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 }[event.key];
    if (event.ctrlKey || event.metaKey || (!step && factor === undefined)) return;
    event.preventDefault();
    if (step) this.move(KEY_STEP * step[0], KEY_STEP * step[1]);
    else this.zoom(factor);
  }

  goTo(x, y, width, height) {
    const wanted = Math.min(2 * width * Math.max(1, this.width / this.height), this.width);
    this.show(x + (width - wanted) / 2, y + (height - wanted * this.height / this.width) / 2, wanted);
    const mark = this.svg.querySelector(".mark");
    for (const [name, value] of Object.entries({ x, y, width, height })) mark.setAttribute(name, value);
    this.figure.scrollIntoView({ block: "center" });
    this.frame.focus({ preventScroll: true });
  }
}

const viewers = new Map([...document.querySelectorAll(".viewer")].map(figure => [`#${figure.id}`, new Viewer(figure)]));
for (const link of document.querySelectorAll("[data-box]")) {
  link.addEventListener("click", event => {
    event.preventDefault();
    const map = document.getElementById("show-map");
    if (map) map.checked = false;  // whoever follows a picture wants to see the stain
    viewers.get(link.hash).goTo(...link.dataset.box.split(" ").map(Number));
  });
}
addEventListener("beforeprint", () => viewers.forEach(viewer => viewer.zoom(0)));
