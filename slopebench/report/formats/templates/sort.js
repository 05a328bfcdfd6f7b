// A heading sorts its table upwards, then downwards, then back to the report's own order.
const collator = new Intl.Collator("en", { numeric: true });
const NEXT = { none: "ascending", ascending: "descending", descending: "none" };

function compare(a, b, sign) {
  const [x, y] = [a, b].map((cell) => Number(cell.dataset.v?.replace("inf", "Infinity")));
  if (!Number.isNaN(x) && !Number.isNaN(y)) return sign * (x - y);
  // A cell without a figure goes last, whichever way the column is sorted.
  return Number.isNaN(x) - Number.isNaN(y) || sign * collator.compare(a.textContent, b.textContent);
}

for (const table of document.querySelectorAll("table.sortable")) {
  const body = table.tBodies[0];
  const original = [...body.rows];
  const headings = table.querySelectorAll("th[data-column]");
  for (const heading of headings) {
    heading.addEventListener("click", () => {
      const order = NEXT[heading.getAttribute("aria-sort") ?? "none"];
      const column = Number(heading.dataset.column);
      const sign = order === "ascending" ? 1 : -1;
      const rows = [...original];
      if (order !== "none") rows.sort((a, b) => compare(a.cells[column], b.cells[column], sign));
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", order);
      body.append(...rows);
    });
  }
}
