// Unpacks what payload.py wrote, and puts its numbers into words.

const byId = (id) => document.getElementById(id);

async function inflate(id) {
  const packed = atob(byId(id).textContent);
  const bytes = new Uint8Array(packed.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = packed.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function unpack() {
  const text = await (await inflate("packed-text")).json();
  const bytes = new Uint8Array(await (await inflate("packed-numbers")).arrayBuffer());
  const columns = {};
  let start = 0;
  for (const [name, length, scale] of text.columns) {
    columns[name] = new Float64Array(length);
    for (let i = 0; i < length; i++) {
      let code = 0;
      for (let plane = 3; plane >= 0; plane--) code = 256 * code + bytes[start + plane * length + i];
      columns[name][i] = code === 0 ? NaN : (code % 2 ? (code - 1) / 2 : -code / 2) / scale;
    }
    start += 4 * length;
  }
  // An infinite end is packed as the largest number that fits, and a small slope as a multiple of itself.
  for (const name of ["lfc", "low", "high", "ownLfc", "proteinLfc"].filter((name) => columns[name])) {
    columns[name] = columns[name].map((value, row) => (Math.abs(value) >= 1e7 ? value * Infinity : value / 10 ** (text.digits[columns.contrast[row]] - 2)));
  }
  let feature = 0;
  columns.feature = Int32Array.from(columns.featureStep, (step) => (feature += step));
  return [text, columns];
}

const [text, column] = await unpack();
const allRows = Array.from(column.feature.keys());
const strength = column.odds ?? column.score;

const annotation = (name, row) => text[name]?.[column.feature[row]] ?? "";
const fullName = (row) => [...new Set([annotation("gene", row), annotation("feature", row)])].filter(Boolean).join(" · ");

// A peptide or site keeps its own id beside the gene, lest it pass for the protein.
function shortName(row) {
  const [own, gene, protein] = ["feature", "gene", "protein"].map((name) => annotation(name, row));
  if (!gene) return own;
  if (!protein || own === protein || own === gene) return gene;
  return own.startsWith(`${protein}_`) ? gene + own.slice(protein.length) : `${gene} ${own}`;
}

const statusOf = (row) => text.statuses[column.status[row]];
const direction = (row) => (!column.hit[row] ? "faint" : column.lfc[row] > text.nullValue ? "up" : "down");
const count = (number) => number.toLocaleString("en");
const digitsOf = (row) => text.digits[column.contrast[row]];
const decimal = (value, digits = 2) => (Number.isNaN(value) ? "" : value.toFixed(digits).replace(/^-/, "−"));


function interval(row) {
  const ends = [column.low[row], column.high[row]].map((end) => decimal(end, digitsOf(row)).replace("Infinity", "∞"));
  return Number.isNaN(column.low[row]) ? "" : ends.join(" to ");
}

// From its −log10, as the probability itself may be too small for a float.
function probability(score) {
  if (Number.isNaN(score)) return "";
  if (score === text.scoreOfZero) return "0";
  if (score <= 3) return (10 ** -score).toPrecision(3);
  const exponent = Math.ceil(score);
  return `${(10 ** (exponent - score)).toFixed(2)}e-${exponent}`;
}

const slopeOf = (row) => text.slopes?.[column.contrast[row]];
const changeName = (row) => (slopeOf(row) ? "Slope" : "Log₂ fold change");

function describe(row) {
  const lines = [];
  if (!Number.isNaN(column.lfc[row])) {
    const range = interval(row) && ` (95% interval ${interval(row)})`;
    lines.push(`${changeName(row)} ${decimal(column.lfc[row], digitsOf(row))}${range}`);
  }
  if (!Number.isNaN(column.score[row])) {
    lines.push(`${text.evidence} ${probability(column.score[row])}, FDR ${probability(column.fdrScore[row])}`);
  }
  if (statusOf(row) !== "ok") lines.push(`Status: ${statusOf(row)}`);
  return lines.join("\n");
}

function strongerFirst(a, b) {
  const [left, right] = [strength[a], strength[b]].map((value) => (Number.isNaN(value) ? -1e9 : value));
  return right - left || Math.abs(column.lfc[b]) - Math.abs(column.lfc[a]) || a - b;
}

// Users' names reach the page only as textContent, never as markup.
function add(parent, tag, content = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = content;
  if (className) child.className = className;
  return child;
}
