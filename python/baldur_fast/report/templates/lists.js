// The two lists that follow the chosen contrast: the hits, and what is present on one side only.

const chosenContrast = () => Number(byId("contrast").value);
const showsAll = () => byId("all-contrasts").checked;
const fileStem = () => text.contrasts[chosenContrast()].replace(" - ", "_vs_").replace(/[^\w.]+/g, "_").slice(0, 80);

const sideName = (contrast, side) => text.sides?.[contrast]?.[side].name || ["the first side", "the second side"][side];
const sideCount = (row, side) => [column.first, column.second][side][row];
const outOf = (row, side) => [sideCount(row, side), text.sides?.[column.contrast[row]]?.[side].size].filter((n) => n !== undefined).join("/");
const hasSides = (row) => column.first && !Number.isNaN(column.first[row]);
const valuesText = (row) => (hasSides(row) ? `${outOf(row, 0)} vs ${outOf(row, 1)}` : count(column.observed[row] || 0));
const presentSide = (row) => (column.first[row] ? 0 : 1);

const addsToId = (names) => names?.some((name, i) => name && name !== text.feature[i]);
const nameFields = [
  textField(text.unit[0].toUpperCase() + text.unit.slice(1), text.feature, column.feature, ""),
  addsToId(text.gene) && textField("Gene", text.gene, column.feature, "text wide"),
  addsToId(text.protein) && textField("Protein", text.protein, column.feature, "text wide"),
];
const evidenceField = numberField(text.evidence, (row) => probability(column.score[row]), (row) => -column.score[row], "wide");
const oddsField = column.odds && numberField("Log odds", (row) => decimal(column.odds[row]), (row) => -column.odds[row], "wide");
const fdrField = numberField("FDR", (row) => probability(column.fdrScore[row]), (row) => -column.fdrScore[row]);
const valuesField = numberField("Values", valuesText, (row) => (hasSides(row) ? column.first[row] + column.second[row] : column.observed[row]), "wide");
const peptidesField =
  column.peptideCount && numberField("Peptides", (row) => plainNumber(column.peptideCount[row]), (row) => column.peptideCount[row], "wide");
const changeField = {
  ...numberField("Log₂ FC", (row) => decimal(column.lfc[row], digitsOf(row)), (row) => column.lfc[row]),
  heading: () => (!showsAll() && text.slopes?.[chosenContrast()] ? "Slope" : "Log₂ FC"),
  colour: direction,
};
const partField = (title, values) => values && numberField(title, (row) => decimal(values[row], digitsOf(row)), (row) => values[row], "wide");

let hiddenByTick = 0;
const hitsTable = new PagedTable(
  "table",
  [
    ...nameFields,
    { ...textField("Contrast", text.contrasts, column.contrast, "text wide"), wanted: showsAll },
    changeField,
    partField("Unadjusted", column.ownLfc),
    partField("Protein’s", column.proteinLfc),
    numberField("95% interval", interval, (row) => column.low[row], "wide"),
    evidenceField,
    oddsField,
    fdrField,
    valuesField,
    peptidesField,
    text.statuses.some((status) => status !== "ok") && textField("Status", text.statuses, column.status, "status wide"),
  ].filter(Boolean),
  oddsField ?? evidenceField,
  {
    summary(shown, total) {
      const noun = byId("hits-only").checked ? "hit" : "row";
      const where = showsAll() ? "in all contrasts" : `in ${text.contrasts[chosenContrast()]}`;
      const more = hiddenByTick ? ` Untick “Hits only” for ${count(hiddenByTick)} more.` : total ? " Click a heading to sort, or a row for more." : "";
      return (total ? `${shown} ${noun}${total > 1 ? "s" : ""} ${where}.` : `No ${noun}s to show ${where}.`) + more;
    },
    // What a phone has no columns for.
    inBrief: (row) =>
      [annotation("gene", row), showsAll() && text.contrasts[column.contrast[row]], hasSides(row) && valuesText(row), statusOf(row) !== "ok" && statusOf(row)]
        .filter(Boolean)
        .join(" · "),
    fileName: () => `${showsAll() ? "all_contrasts" : fileStem()}_${byId("hits-only").checked ? "hits" : "rows"}`,
  },
);

// From the page's own counts, which include any rows that were left out of the table.
function showLead() {
  const lead = byId("chosen-lead");
  if (!lead) return;
  const { hits, tested } = document.querySelector(`[data-contrast="${chosenContrast()}"]`).dataset;
  [hits, tested, text.contrasts[chosenContrast()]].forEach((words, place) => (lead.children[place].textContent = words));
  [lead.hidden, byId("lead").hidden] = [showsAll(), !showsAll()];
}

function showHits() {
  showLead();
  const { found, unknown } = search(byId("search").value);
  const all = showsAll();
  const contrast = chosenContrast();
  const matches = allRows.filter((row) => found[column.feature[row]] && (all || column.contrast[row] === contrast));
  const rows = byId("hits-only").checked ? matches.filter((row) => column.hit[row]) : matches;
  hiddenByTick = byId("search").value.trim() ? matches.length - rows.length : 0;
  hitsTable.show(rows);
  const more = unknown.length > 30 ? ` and ${count(unknown.length - 30)} more` : "";
  byId("not-found").textContent = `Not in the table: ${unknown.slice(0, 30).join(", ")}${more}.`;
  byId("not-found").hidden = !unknown.length;
}

// The most complete first, and of those the brightest.
const supportField = numberField("Values", valuesText, (row) => -sideCount(row, presentSide(row)) - (column.mean?.[column.feature[row]] ?? 0) / 1000);
const oneSidedTable =
  byId("one-sided-table") &&
  new PagedTable(
    "one-sided-table",
    [
      ...nameFields,
      { title: "Only in", className: "text", show: (row) => sideName(column.contrast[row], presentSide(row)), key: presentSide, colour: (row) => ["up", "down"][presentSide(row)] },
      supportField,
      column.mean && numberField("Mean log₂", (row) => decimal(column.mean[column.feature[row]]), (row) => column.mean[column.feature[row]], "wide"),
      peptidesField,
      { ...fdrField, className: "number wide", show: (row) => fdrField.show(row) || "no test" },
    ].filter(Boolean),
    supportField,
    {
      summary: (shown, total) => `${total ? shown : "None"} in ${text.contrasts[chosenContrast()]}.`,
      inBrief: (row) => annotation("gene", row),
      fileName: () => `${fileStem()}_one_side_only`,
    },
  );

function showLists() {
  showHits();
  const contrast = chosenContrast();
  oneSidedTable?.show(allRows.filter((row) => column.oneSided[row] && column.contrast[row] === contrast));
}
