// The table of hits: search, sort, pages, and a row's own plot.

const PAGE = 20;
const collator = new Intl.Collator("en", { numeric: true });

// Comparing ranks is far quicker than collating at every step of a sort.
function textField(title, names, position, className) {
  let ranks;
  const rank = () => {
    ranks = new Float64Array(names.length).fill(NaN);
    const order = [...names.keys()].filter((i) => names[i]).sort((a, b) => collator.compare(names[a], names[b]));
    order.forEach((i, place) => (ranks[i] = names[i] === names[order[place - 1]] ? ranks[order[place - 1]] : place));
    return ranks;
  };
  return { title, className, show: (row) => names[position[row]], key: (row) => (ranks ?? rank())[position[row]] };
}

function numberField(title, show, key, className = "") {
  return { title, show, key, className: `number ${className}` };
}

const addsToId = (names) => names?.some((name, i) => name && name !== text.feature[i]);
const evidenceField = numberField(text.evidence, (row) => probability(column.score[row]), (row) => -column.score[row], "wide");
const oddsField = column.odds && numberField("Log odds", (row) => decimal(column.odds[row]), (row) => -column.odds[row], "wide");
const changeField = numberField("Log₂ FC", (row) => decimal(column.lfc[row]), (row) => column.lfc[row]);
const fields = [
  textField(text.unit[0].toUpperCase() + text.unit.slice(1), text.feature, column.feature, ""),
  addsToId(text.gene) && textField("Gene", text.gene, column.feature, "text wide"),
  addsToId(text.protein) && textField("Protein", text.protein, column.feature, "text wide"),
  text.contrasts.length > 1 && textField("Contrast", text.contrasts, column.contrast, "text wide"),
  changeField,
  numberField("95% interval", interval, (row) => column.low[row], "wide"),
  evidenceField,
  oddsField,
  numberField("FDR", (row) => probability(column.fdrScore[row]), (row) => -column.fdrScore[row]),
  numberField("Values", (row) => column.observed[row] || 0, (row) => column.observed[row], "wide"),
  text.statuses.some((status) => status !== "ok") && textField("Status", text.statuses, column.status, "text wide"),
].filter(Boolean);

const searchable = text.feature.map((id, i) => [id, text.protein?.[i], text.gene?.[i]].join("\n").toLowerCase());
const view = { field: oddsField ?? evidenceField, sign: 1, rows: [], start: 0, hidden: 0 };

function selectRows() {
  const query = byId("search").value.trim().toLowerCase();
  const [contrast, hitsOnly] = [Number(byId("table-contrast").value), byId("hits-only").checked];
  const found = searchable.map((names) => names.includes(query));
  const matches = allRows.filter((row) => found[column.feature[row]] && (contrast < 0 || column.contrast[row] === contrast));
  const rows = hitsOnly ? matches.filter((row) => column.hit[row]) : matches;
  const keys = new Float64Array(allRows.length);
  for (const row of rows) {
    const key = view.sign * view.field.key(row);
    keys[row] = Number.isNaN(key) ? Infinity : key;
  }
  rows.sort((a, b) => keys[a] - keys[b] || strongerFirst(a, b));
  Object.assign(view, { rows, start: 0, hidden: query ? matches.length - rows.length : 0 });
  showPage();
}

function showPage() {
  const { rows, start, hidden } = view;
  const body = byId("table").tBodies[0];
  body.replaceChildren();
  for (const row of rows.slice(start, start + PAGE)) {
    const line = add(body, "tr");
    const opener = add(add(line, "td"), "button", fields[0].show(row));
    opener.setAttribute("aria-expanded", false);
    line.cells[0].dataset.more = inBrief(row);
    for (const field of fields.slice(1)) {
      add(line, "td", field.show(row), `${field.className} ${field === changeField ? direction(row) : ""}`);
    }
    line.onclick = () => toggleDetail(line, opener, row);
  }
  const noun = byId("hits-only").checked ? "hit" : "row";
  const end = Math.min(start + PAGE, rows.length);
  byId("count").textContent =
    (rows.length ? `${count(start + 1)}–${count(end)} of ${count(rows.length)} ${noun}${rows.length > 1 ? "s" : ""}.` : `No ${noun}s to show.`) +
    (hidden ? ` Untick “Hits only” for ${count(hidden)} more.` : rows.length ? " Click a heading to sort, or a row for more." : "");
  byId("previous").disabled = start === 0;
  byId("next").disabled = end === rows.length;
}

// What a phone has no columns for.
function inBrief(row) {
  const contrast = text.contrasts.length > 1 && text.contrasts[column.contrast[row]];
  return [annotation("gene", row), contrast, statusOf(row) !== "ok" && statusOf(row)].filter(Boolean).join(" · ");
}

function toggleDetail(line, opener, row) {
  const open = opener.getAttribute("aria-expanded") === "true";
  opener.setAttribute("aria-expanded", !open);
  if (open) return line.nextElementSibling.remove();
  const detail = add(line.parentNode, "tr", "", "detail");
  line.after(detail);
  const cell = add(detail, "td");
  cell.colSpan = fields.length;
  const figure = add(cell, "figure");
  if (text.samples) add(figure, "canvas");
  add(figure, "figcaption");
  drawFeature(figure, row);
}

function startTable() {
  const header = byId("table").tHead.rows[0];
  for (const field of fields) {
    const heading = add(header, "th", "", field.className);
    if (field === view.field) heading.setAttribute("aria-sort", "ascending");
    add(heading, "button", field.title).onclick = () => {
      Object.assign(view, { sign: field === view.field ? -view.sign : 1, field });
      for (const other of header.cells) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
      selectRows();
    };
  }
  for (const id of ["search", "table-contrast", "hits-only"]) byId(id).oninput = selectRows;
  for (const [id, step] of [["previous", -PAGE], ["next", PAGE]]) {
    byId(id).onclick = () => {
      view.start += step;
      showPage();
    };
  }
  selectRows();
}
