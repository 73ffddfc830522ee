// The panel beside a tissue's viewer. It shows what the server has stored, and keeps nothing itself.
const TISSUE = location.pathname.replace(/\.html$/, "");
const WIDEST_PLACE = 2.5;  // pixels of the file to one of the screen; in a wider view nuclei are too small
const LEAST_PLACE = 400;  // pixels of the picture, so that a small place is seen with its surroundings
const STROKE_STEP = 4;  // pixels of the screen between the corners of a drawn outline

const panel = document.getElementById("review");
const part = name => panel.querySelector(`[data-part=${name}]`);
const element = (name, properties, ...children) => {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
};
const when = act => `${act.author}, ${new Date(act.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}`;
const layered = new Set();
let state, image = 0, chosen = -1, stroke = null, saving = Promise.resolve(), unsaved = false;

function say(words, failed = false) {
  part("status").textContent = words;
  part("status").classList.toggle("warning", failed);
}

// One after another, so that the last act on the screen is the last on the disk.
function save(entry) {
  const author = part("author").value.trim();
  localStorage.setItem("histoclips reviewer", author);
  return saving = saving.then(async () => {
    try {
      if (!author) throw new Error("Give your name first.");
      state = await (await ask(`${TISSUE}/review`, { method: "POST", body: JSON.stringify({ author, ...entry }) })).json();
    } catch (error) {
      unsaved = true;
      return say(`Not saved. ${error.message}`, true);
    }
    unsaved = false;
    say(state.words);
    draw();
    return true;
  });
}

const diagnose = label => save({ kind: "diagnosis", label });
const agree = () => state.labels.includes(state.call) ? diagnose(state.call) : say("There is no call to agree with. Choose a label.", true);

function labelPlace(labelOf) {
  const mark = state.marks[chosen], label = mark && labelOf(mark);
  if (!mark) return say("Choose a place first.", true);
  if (label === null) return say("Choose its label from the list.", true);
  save({ kind: "region", label, image: mark.image, rings: mark.rings });
}
const confirmPlace = () => labelPlace(mark => mark.like || mark.label);
const rejectPlace = () => labelPlace(() => state.mildest);

function verdictOn(mark) {
  if (!mark.like) return `drawn: ${mark.label}`;
  if (!mark.label) return `like ${mark.like}`;
  return mark.label === mark.like ? `confirmed: ${mark.label}` : `${mark.label === state.mildest ? "rejected" : "corrected"}: ${mark.label}`;
}

function drawDiagnosis() {
  const given = state.diagnosis;
  part("agree").hidden = !state.labels.includes(state.call);
  part("agree").firstChild.textContent = `Agree: ${state.call} `;
  for (const button of part("labels").children) button.ariaPressed = button.value === given?.label;
  part("withdraw").hidden = given?.kind !== "diagnosis";
  part("diagnosis").textContent = !given ? "Not given yet."
    : `${given.label}${given.kind === "region" ? ", since a place is marked so" : ""} (${when(given)})`;
}

function drawMarks() {
  part("marks").replaceChildren(...state.marks.map((mark, index) => element("li", {}, element("button", {
    onclick: () => goToPlace(index), ariaCurrent: index === chosen, className: mark.label ? "marked" : "",
  }, element("b", {}, mark.name), ` ${verdictOn(mark)}`))));
  part("chosen").hidden = !state.marks[chosen];
  part("relabel").value = state.marks[chosen]?.label ?? "";
  for (const viewer of viewers.values()) viewer.svg.querySelector(".reviewed-marks").replaceChildren();
  state.marks.forEach((mark, index) => {
    if (!mark.label && index !== chosen) return;
    const kind = !mark.label ? "" : mark.label === state.mildest ? "mild" : "worse";
    addOutline(mark.image, mark.rings, `${kind} ${index === chosen ? "chosen" : ""}`);
  });
}

function addOutline(index, rings, className) {
  const path = svgElement("path", { class: className, transform: `scale(${state.images[index].zooms})`, d: rings.map(ring => `M${ring.join("L")}z`).join("") });
  viewers.get(`view${index}`)?.svg.querySelector(".reviewed-marks").append(path);
  return path;
}

function draw() {
  drawDiagnosis();
  drawMarks();
  part("notes").replaceChildren(...state.notes.map(note => element("li", {}, note.text, " ", element("small", {}, when(note)))));
  part("history").replaceChildren(...state.history.map(act =>
    element("li", {}, `${act.kind}: ${act.label || act.text || "withdrawn"} `, element("small", {}, when(act)))));
  part("lapsed").hidden = !state.lapsed;
}

async function showImage(index) {
  const id = `view${index}`;
  if (!viewers.has(id)) {
    const html = await (await ask(`${TISSUE}/${index}/view`)).text();
    if (!viewers.has(id)) {
      stage.insertAdjacentHTML("beforeend", html);
      adopt(viewers.set(id, new Viewer(stage.lastElementChild)).get(id));
    }
  }
  const viewer = viewers.get(id);
  part("image").value = image = index;
  for (const other of viewers.values()) other.figure.hidden = other !== viewer;
  if (!layered.has(viewer)) new SlideLayers(viewer, `${TISSUE}/${index}`, state.images[index], state.sides);
  layered.add(viewer);
  drawMarks();
  return viewer;
}

async function goToPlace(index) {
  const mark = state.marks[index];
  if (!mark) return say(state.marks.length ? "No further place." : "This tissue has no places.");
  chosen = index;
  const viewer = await showImage(mark.image), { zooms } = state.images[mark.image];
  const [[left, right], [top, bottom]] = [0, 1].map(axis => {
    const values = mark.rings[0].map(corner => corner[axis] * zooms[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const side = Math.max(right - left, bottom - top, LEAST_PLACE);
  viewer.goTo((left + right - side) / 2, (top + bottom - side) / 2, side, side);
  const widest = WIDEST_PLACE * zooms[0];
  if (mark.peak && viewer.pixel > widest) viewer.show(mark.peak[0] * zooms[0], mark.peak[1] * zooms[1], widest);
  const item = part("marks").children[index];
  part("marks").scrollTop = item.offsetTop - part("marks").clientHeight / 2;
  say(`Place ${mark.name}, ${index + 1} of ${state.marks.length}.`);
}

function setDrawing(on) {
  if (!state.images.length) return;
  stage.classList.toggle("drawing", on);
  part("draw").ariaPressed = on;
  stroke?.path.remove();
  stroke = null;
  say(on ? "Drag around the place, or press Enter to mark the middle of the view." : "");
  if (on) viewers.get(`view${image}`).frame.focus();
}

function inFile(viewer, [across, down]) {
  const { zooms } = state.images[image];
  return [viewer.x + across * viewer.pixel, viewer.y + down * viewer.pixel].map((value, axis) => Math.round(10 * value / zooms[axis]) / 10);
}

async function finishDrawing(ring) {
  setDrawing(false);
  if (!await save({ kind: "region", label: part("drawn").value, image, rings: [ring] })) return;
  chosen = state.marks.length - 1;
  drawMarks();
}

// While drawing, these come before the viewer's own listeners and keep the pointer from them.
function adopt(viewer) {
  stage.append(viewer.figure);
  viewer.svg.querySelector(".labels").before(svgElement("g", { class: "reviewed-marks" }));
  if (!state.images.length) return;
  viewer.figure.addEventListener("wanted", () => showImage(+viewer.figure.id.slice(4)));
  const whileDrawing = (name, action) => viewer.frame.addEventListener(name, event => {
    if (stage.classList.contains("drawing") && event.target.closest("svg")) {
      event.stopPropagation();
      action(event, viewer.offset(event));
    }
  }, true);
  whileDrawing("pointerdown", (event, at) => {
    viewer.svg.setPointerCapture(event.pointerId);
    stroke ??= { last: at, ring: [inFile(viewer, at)], path: addOutline(image, [], "chosen") };
  });
  whileDrawing("pointermove", (event, at) => {
    if (!stroke || Math.hypot(at[0] - stroke.last[0], at[1] - stroke.last[1]) < STROKE_STEP) return;
    stroke.ring.push(inFile(viewer, stroke.last = at));
    stroke.path.setAttribute("d", `M${stroke.ring.join("L")}`);
  });
  whileDrawing("pointerup", () => stroke && finishDrawing(stroke.ring));
  viewer.frame.addEventListener("keydown", event => {
    if (event.key !== "Enter" || !stage.classList.contains("drawing")) return;
    const [across, down] = viewer.size.map(side => side / 4);
    finishDrawing([[-across, -down], [across, -down], [across, down], [-across, down]].map(at => inFile(viewer, at)));
  });
}

// It stays after a failure, or the reviewer would never see that the act was lost.
const follow = name => saving.then(() => {
  if (unsaved) unsaved = false;
  else if (part(name).href) part(name).click();
  else say(`There is no ${name} tissue.`);
});
const toggle = id => document.getElementById(id)?.click();
const KEYS = {
  n: () => follow("next"), p: () => follow("previous"),
  j: () => goToPlace(chosen + 1), k: () => goToPlace(chosen - 1),
  a: agree, c: confirmPlace, x: rejectPlace,
  d: () => setDrawing(!stage.classList.contains("drawing")), Escape: () => setDrawing(false),
  o: () => toggle("show-outlines"), m: () => toggle("show-map"),
};

function connectControls() {
  const options = () => state.labels.map(label => new Option(label, label));
  part("author").value = localStorage.getItem("histoclips reviewer") || state.user;
  part("position").textContent = state.position;
  for (const name of ["previous", "next"]) if (state[name]) part(name).href = `${state[name]}.html`;
  part("labels").append(...state.labels.map((label, index) => {
    if (index < 9) KEYS[index + 1] = () => diagnose(label);
    return element("button", { value: label, onclick: () => diagnose(label) }, `${label} `, element("kbd", {}, index < 9 ? index + 1 : ""));
  }));
  part("relabel").append(...options());
  part("drawn").append(...options().reverse());
  part("image").append(...state.images.map((each, index) => new Option(`${index + 1} of ${state.images.length}: ${each.name}`, index)));
  part("image").hidden = state.images.length < 2;
  part("places").hidden = part("qupath").parentNode.hidden = !state.images.length;
  const clicks = { agree, withdraw: () => diagnose(""), confirm: confirmPlace, reject: rejectPlace, draw: KEYS.d };
  for (const [name, action] of Object.entries(clicks)) part(name).onclick = action;
  part("relabel").onchange = () => labelPlace(() => part("relabel").value);
  part("image").onchange = () => showImage(+part("image").value);
  part("save").onclick = async () => { if (await save({ kind: "note", text: part("note").value })) part("note").value = ""; };
  part("qupath").onchange = async ({ target }) => {
    await save({ kind: "qupath", image, label: target.files[0].name, text: await target.files[0].text() });
    target.value = "";
  };
  addEventListener("keydown", event => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("textarea, select, input[type=text]")) return;
    KEYS[event.key]?.();
  });
  addEventListener("beforeunload", event => part("note").value.trim() && event.preventDefault());
}

async function refresh() {
  state = await (await ask(`${TISSUE}/review`)).json();
}

const stage = element("div", { className: "stage" });
addEventListener("unhandledrejection", event => say(event.reason.message, true));
(async () => {
  const desk = element("div", { className: "desk" }), section = document.querySelector("section.tissue");
  (section ?? document.querySelector(".cards")).after(desk);
  desk.append(section ?? "", panel);
  await refresh();
  document.body.classList.add("reviewing");
  const first = document.querySelector(".viewer");
  first?.before(stage);
  viewers.forEach(adopt);
  document.querySelector(".other-images")?.remove();
  connectControls();
  draw();
  if (state.images.length) await showImage(+first.id.slice(4));
  panel.ariaBusy = false;
  // Another tab may have reviewed this tissue meanwhile.
  addEventListener("focus", () => saving = saving.then(refresh).then(draw).catch(error => say(error.message, true)));
})();
