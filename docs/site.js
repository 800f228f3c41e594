// Says so above each table, diagram and picture that is wider than the page.
addEventListener("load", () => {
  for (const image of document.querySelectorAll(".rst-content p > img")) image.parentElement.classList.add("picture");
  const mark = (each) => each.classList.toggle("wide", each.scrollWidth > each.clientWidth + 1);
  const watcher = new ResizeObserver((entries) => entries.forEach((entry) => requestAnimationFrame(() => mark(entry.target))));
  setTimeout(() => document.querySelectorAll("table.docutils, .picture, pre, pre code").forEach((each) => watcher.observe(each)));
});
