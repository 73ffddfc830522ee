const table = document.getElementById("tissues");
const rows = [...table.tBodies[0].rows];
const search = document.getElementById("search");
const call = document.getElementById("call");
const texts = new Map(rows.map(row => [
  row, [row.dataset.columns, ...[...row.cells].map(cell => cell.textContent)].join(" ").toLowerCase(),
]));

function filter() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const called = !call.value || row.dataset.call === call.value;
    row.hidden = !(called && words.every(word => texts.get(row).includes(word)));
  }
  document.getElementById("shown").textContent = `${rows.filter(row => !row.hidden).length} of ${rows.length} shown`;
}

function sort(heading) {
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
  const value = row => row.cells[heading.cellIndex].dataset.value ?? row.cells[heading.cellIndex].textContent;
  const compare = "numeric" in heading.dataset ? (a, b) => a - b : new Intl.Collator(undefined, { numeric: true }).compare;
  table.tBodies[0].replaceChildren(...[...rows].sort((a, b) => direction * compare(value(a), value(b))));
}

for (const heading of table.tHead.rows[0].cells) heading.addEventListener("click", () => sort(heading));
search.addEventListener("input", filter);
call.addEventListener("change", filter);
filter();
