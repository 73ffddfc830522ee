document.documentElement.classList.add("scripts");
const AT_A_TIME = 500;  // a browser takes seconds to lay out ten thousand rows
const table = document.getElementById("tissues");
const [search, call, grouped, more] = ["search", "call", "grouped", "more"].map(id => document.getElementById(id));
const collate = new Intl.Collator(undefined, { numeric: true }).compare;
const allRows = [...table.tBodies[0].rows];
let rows = allRows, limit = AT_A_TIME;
const texts = new Map(rows.map(row => [
  row, [row.dataset.columns, ...[...row.cells].map(cell => cell.textContent)].join(" ").toLowerCase(),
]));

function byPatient(chosen) {
  const patients = new Map();
  for (const row of chosen) patients.set(row.dataset.patient, [...patients.get(row.dataset.patient) ?? [], row]);
  return [...patients].sort(([a], [b]) => collate(a, b)).flatMap(([patient, own]) => {
    const heading = Object.assign(document.createElement("tr"), { className: "patient" });
    const textContent = `${patient ? `Patient ${patient}` : "No patient given"} (${own.length})`;
    heading.append(Object.assign(document.createElement("th"), { colSpan: own[0].cells.length, textContent }));
    return [heading, ...own];
  });
}

function show() {
  const words = search.value.toLowerCase().split(/\s+/);
  const chosen = rows.filter(row =>
    (!call.value || row.dataset.call === call.value) && words.every(word => texts.get(row).includes(word)));
  const listed = grouped?.checked ? byPatient(chosen) : chosen;
  table.tBodies[0].replaceChildren(...listed.slice(0, limit));
  more.hidden = listed.length <= limit;
  document.getElementById("shown").textContent = `${chosen.length} of ${rows.length}`;
}

function sort(heading, direction) {
  history.replaceState({ column: heading.cellIndex, direction }, "");
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
  const cell = row => row.cells[heading.cellIndex];
  const values = new Map(rows.map(row => [row, cell(row).dataset.value ?? cell(row).textContent]));
  const compare = "numeric" in heading.dataset ? (a, b) => a - b : collate;
  rows = [...rows].sort((a, b) => direction * compare(values.get(a), values.get(b)));
  show();
}

const headings = table.tHead.rows[0].cells;
for (const heading of headings) heading.addEventListener("click", () => sort(heading, heading.ariaSort === "ascending" ? -1 : 1));
for (const control of [search, call, grouped]) control?.addEventListener("input", show);
more.addEventListener("click", () => { limit += AT_A_TIME; show(); });
addEventListener("beforeprint", () => { limit = Infinity; show(); });
// After Back, the browser fills the controls in again only once this script has run.
addEventListener("pageshow", () => setTimeout(show));
if (history.state) sort(headings[history.state.column], history.state.direction);
else show();
