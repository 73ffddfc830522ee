// What the server adds to a viewer: the slide's own pixels, and the outlines of the nuclei in view.
const MOST_BLOCKS = 12;  // outlined at once; in a wider view, outlines would only hide the tissue
const SETTLE_MILLISECONDS = 40;
const SLIGHTLY_SOFT = 0.3;  // in levels: so little is not seen, and saves most of the tiles

function svgElement(name, attributes = {}) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

async function ask(address, options) {
  const answer = await fetch(address, options).catch(() => {
    throw new Error("The server does not answer. Start `histoclips review` again, and open its new address.");
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

// The columns and rows of the squares of this side that the viewer shows, the middle ones first.
function squaresInView(viewer, side) {
  const [left, top, right, bottom] = viewer.bounds, found = [];
  for (let row = Math.max(Math.floor(top / side), 0); row * side < Math.min(bottom, viewer.height - 1); row++)
    for (let column = Math.max(Math.floor(left / side), 0); column * side < Math.min(right, viewer.width - 1); column++)
      found.push([column, row]);
  const distance = ([column, row]) => Math.hypot((column + 0.5) * side - viewer.x, (row + 0.5) * side - viewer.y);
  return found.sort((a, b) => distance(a) - distance(b));
}

class SlideLayers {
  constructor(viewer, address, image, sides) {
    Object.assign(this, { viewer, address, image, sides, tiles: new Map(), blocks: new Set() });
    this.zoom = image.zooms[0];  // the server sends square pixels
    this.stain = viewer.svg.querySelector(".stain").appendChild(svgElement("g", { class: "tiles", transform: `scale(${this.zoom})` }));
    this.outlines = viewer.svg.querySelector(".outlines");
    this.message = viewer.frame.appendChild(Object.assign(document.createElement("p"), { className: "message", role: "status" }));
    viewer.figure.addEventListener("moved", () => this.soon());
    document.getElementById("show-outlines")?.addEventListener("change", () => this.soon());
    this.open();
  }

  async open() {
    try {
      this.shape = await (await ask(`${this.address}/shape`)).json();
    } catch (error) {
      return this.fail(error);
    }
    this.viewer.figure.classList.add("live");
    if (this.image.outlinedAnew) this.outlines.replaceChildren();
    this.update();
  }

  fail(error) {
    this.shape = null;
    this.viewer.figure.classList.remove("live");
    this.message.textContent = `Only the report's overview is shown. ${error.message}`;
  }

  soon() {
    this.viewer.figure.ariaBusy = Boolean(this.shape);
    this.timer ??= setTimeout(() => { this.timer = null; this.update(); }, SETTLE_MILLISECONDS);
  }

  update() {
    if (!this.shape || !this.viewer.frame.clientWidth) return;
    this.updateTiles();
    if (this.image.outlinedAnew) this.updateOutlines();
  }

  updateTiles() {
    const reduction = this.viewer.pixel / this.zoom / devicePixelRatio;
    const level = Math.max(Math.floor(Math.log2(reduction) + SLIGHTLY_SOFT), 0), side = this.sides.tile * 2 ** level;
    const overviewWillDo = reduction > 1 && 1 / reduction <= +this.viewer.figure.dataset.resolution;
    const squares = overviewWillDo ? [] : squaresInView(this.viewer, side * this.zoom);
    this.wanted = new Set(squares.map(([column, row]) => {
      const name = `${level}/${column}/${row}`;
      if (!this.tiles.has(name)) this.tiles.set(name, this.newTile(name, column * side, row * side, side));
      return this.tiles.get(name);
    }));
    this.dropTiles();
  }

  newTile(name, x, y, side) {
    const [height, width] = [this.shape[0] - y, this.shape[1] - x].map(rest => Math.min(rest, side));
    const tile = svgElement("image", { x, y, width, height, preserveAspectRatio: "none", href: `${this.address}/tiles/${name}` });
    tile.onload = () => { tile.loaded = true; this.dropTiles(); };
    tile.onerror = () => ask(tile.href.baseVal).catch(error => this.fail(error));
    return this.stain.appendChild(tile);
  }

  // Those of the last view stay beneath until the new ones have all come.
  dropTiles() {
    const complete = [...this.wanted].every(tile => tile.loaded);
    for (const [name, tile] of this.tiles) {
      if (this.wanted.has(tile) || (tile.loaded && !complete)) continue;
      tile.remove();
      this.tiles.delete(name);
    }
    this.viewer.figure.ariaBusy = !complete || Boolean(this.timer);
  }

  // One block at a time, so that a view which has been left costs no more.
  async updateOutlines() {
    const on = document.getElementById("show-outlines")?.checked;
    const squares = on ? squaresInView(this.viewer, this.sides.block) : [], near = squares.length <= MOST_BLOCKS;
    const block = near && squares.map(square => square.join("/")).find(name => !this.blocks.has(name));
    this.outlines.toggleAttribute("hidden", !near);
    this.message.textContent = !near ? "Zoom in to see the outlines." : block ? "Outlining the nuclei…" : "";
    if (!block || this.outlining) return;
    this.outlining = true;
    try {
      this.outlines.append(svgElement("path", { d: await (await ask(`${this.address}/nuclei/${block}`)).json() }));
      this.blocks.add(block);
    } catch (error) {
      this.message.textContent = error.message;
      return;
    } finally {
      this.outlining = false;
    }
    this.updateOutlines();
  }
}
