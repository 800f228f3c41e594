// A heading's button sorts each body of its table. A cell sorts by its data-sort, which is a number, or else by its text.
const collator = new Intl.Collator("en", { numeric: true });

function compare(first, second, direction) {
  const [a, b] = [first.dataset.sort, second.dataset.sort];
  if (a === "" || b === "") return (a === "") - (b === ""); // what has no value comes last, either way
  if (a === undefined || b === undefined) return direction * collator.compare(first.textContent, second.textContent);
  return direction * (a - b);
}

for (const button of document.querySelectorAll(".sortable thead button")) {
  button.addEventListener("click", () => {
    const heading = button.closest("th"), column = heading.cellIndex;
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    for (const body of heading.closest("table").tBodies) {
      const rows = [...body.querySelectorAll(":scope > tr:not(.control)")];
      rows.sort((a, b) => compare(a.cells[column], b.cells[column], direction));
      body.append(...rows, ...body.querySelectorAll(".control"));
    }
  });
}

// Not every browser opens the folded section that a link points into.
function unfold(hash) {
  document.getElementById(hash.slice(1))?.closest("details")?.setAttribute("open", "");
}
document.addEventListener("click", (event) => unfold(event.target.closest("a")?.hash ?? ""));
unfold(location.hash);
