// The sortable table, and its download.

const PAGE = 10;

/** Text that a spreadsheet would run as a formula gets an apostrophe in front, as in the run folder's tables. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download(rows) {
  const lines = [
    [...run.columns.map((column) => column.name), "on_front"],
    ...rows.map((row) => [...run.columns.map((column) => valueOf(column, row)), onFront.has(row)]),
  ];
  // Excel takes a file as UTF-8 only if it starts with this mark.
  const text = `\ufeff${lines.map((cells) => cells.map(csvCell).join(",")).join("\n")}\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "designs.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function startTable() {
  let [order, sign, page, rows] = [null, 1, 0, []];

  function sort() {
    const values = columns.get(order ?? run.view.y).values;
    const rank = (row) => (order ? 0 : row in run.picks ? 0 : onFront.has(row) ? 1 : row in run.scenarios ? 2 : 3);
    const missing = (row) => Number(values[row] === null);
    rows = [...state.passing].sort(
      (a, b) => rank(a) - rank(b) || missing(a) - missing(b) || sign * (values[a] - values[b]),
    );
    page = 0;
    draw();
  }

  function heading(name) {
    const column = columns.get(name);
    const cell = element("th", { className: "number", tabIndex: 0, title: name }, titleOf(column));
    cell.onclick = () => {
      [order, sign] = [name, order === name ? -sign : 1];
      sort();
    };
    if (order === name) cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    return cell;
  }

  function line(row) {
    const kind = row in run.scenarios ? "scenario" : onFront.has(row) ? "front" : "";
    const cells = state.table.map((name) =>
      element("td", { className: "number" }, shown(valueOf(columns.get(name), row))),
    );
    const name = element("td", {}, `${nameOf(row)} `, element("span", { className: "note" }, kind));
    return element(
      "tr",
      { className: row === state.chosen ? "chosen" : "", tabIndex: 0, onclick: () => choose(row) },
      name,
      ...cells,
    );
  }

  function draw() {
    const listed = rows.slice(page * PAGE, (page + 1) * PAGE);
    const first = element("th", { tabIndex: 0 }, "Design");
    first.onclick = () => {
      [order, sign] = [null, 1];
      sort();
    };
    byId("table").replaceChildren(
      element("thead", {}, element("tr", {}, first, ...state.table.map(heading))),
      element("tbody", {}, ...listed.map(line)),
    );
    byId("rows").textContent = rows.length
      ? `${page * PAGE + 1} to ${page * PAGE + listed.length} of ${shown(rows.length)}`
      : "No design passes the filters.";
    byId("previous").disabled = !page;
    byId("next").disabled = (page + 1) * PAGE >= rows.length;
  }

  for (const [button, pages] of [
    ["previous", -1],
    ["next", 1],
  ]) {
    byId(button).onclick = () => {
      page += pages;
      draw();
    };
  }
  byId("table").onkeydown = (event) => event.key === "Enter" && event.target.click();
  byId("download").onclick = () => {
    const solved = new Set(run.solved);
    const unsolved = [...columns.get("id").values.keys()].filter((row) => !solved.has(row));
    download(state.brushes.size || state.frontOnly ? rows : [...rows, ...unsolved]);
  };
  toggleMenu(byId("table-columns"), "table", "Choose columns", draw);
  on(["filter"], sort);
  on(["choice"], draw);
  sort();
}
