// A table that is wider than the screen becomes a block for each row, in which each cell bears its heading.

function fitTable(box) {
  box.classList.remove("stacked");
  if (box.scrollWidth <= box.clientWidth) return;
  const headings = box.querySelector("thead tr").cells;
  for (const cell of box.querySelectorAll("td:not(:has(.label))")) {
    cell.classList.toggle("blank", !cell.textContent.trim());
    cell.prepend(element("span", { className: "label" }, ...headings[cell.cellIndex].cloneNode(true).childNodes, ":"));
  }
  box.classList.add("stacked");
}

function fillTable(body, rows) {
  body.replaceChildren(...rows);
  fitTable(body.closest(".table"));
}

const fitTables = () => document.querySelectorAll(".table").forEach(fitTable);
addEventListener("resize", fitTables);
addEventListener("toggle", fitTables, true);
fitTables();
