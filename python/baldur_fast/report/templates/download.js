// A table's rows as CSV in which users' text stays text, by the rule of core/spreadsheet.py.

const quoted = (words) => `"${(/^(\s*[=+\-@＝＋－＠]|['\t\r\n])/.test(words) ? `'${words}` : words).replaceAll('"', '""')}"`;
const plainNumber = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits) : "");

const downloadColumns = Object.entries({
  feature: (row) => quoted(annotation("feature", row)),
  ...Object.fromEntries(["gene", "protein", "description"].map((name) => [name, text[name] && ((row) => quoted(annotation(name, row)))])),
  comparison: (row) => quoted(text.contrasts[column.contrast[row]]),
  lfc: (row) => plainNumber(column.lfc[row], digitsOf(row)),
  lfc_unadjusted: column.ownLfc && ((row) => plainNumber(column.ownLfc[row], digitsOf(row))),
  lfc_protein: column.proteinLfc && ((row) => plainNumber(column.proteinLfc[row], digitsOf(row))),
  lfc_025: (row) => plainNumber(column.low[row], digitsOf(row)),
  lfc_975: (row) => plainNumber(column.high[row], digitsOf(row)),
  [text.evidence === "p" ? "p_value" : "err"]: (row) => probability(column.score[row]),
  fdr: (row) => probability(column.fdrScore[row]),
  n_peptides: column.peptideCount && ((row) => plainNumber(column.peptideCount[row])),
  n_first: column.first && ((row) => plainNumber(column.first[row])),
  n_second: column.second && ((row) => plainNumber(column.second[row])),
  status: (row) => quoted(statusOf(row)),
}).filter(([, cell]) => cell);

function download(rows, name) {
  const lines = [downloadColumns.map(([title]) => title), ...rows.map((row) => downloadColumns.map(([, cell]) => cell(row)))];
  // Without the mark, Excel reads UTF-8 as its own code page.
  const file = new Blob(["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)], { type: "text/csv" });
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
