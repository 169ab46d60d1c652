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
  let feature = 0;
  columns.feature = Int32Array.from(columns.featureStep, (step) => (feature += step));
  return [text, columns];
}

const [text, column] = await unpack();
const allRows = Array.from(column.feature.keys());
const strength = column.odds ?? column.score;

const annotation = (name, row) => text[name]?.[column.feature[row]] ?? "";
const shortName = (row) => annotation("gene", row) || annotation("feature", row);
const fullName = (row) => [...new Set([shortName(row), annotation("feature", row)])].join(" · ");
const statusOf = (row) => text.statuses[column.status[row]];
const direction = (row) => (!column.hit[row] ? "faint" : column.lfc[row] > text.nullValue ? "up" : "down");
const count = (number) => number.toLocaleString("en");
const decimal = (value) => (Number.isNaN(value) ? "" : value.toFixed(2).replace(/^-/, "−"));

// An infinite end is packed as the largest number that fits.
const intervalEnd = (value) => (value >= 1e7 ? "∞" : value <= -1e7 ? "−∞" : decimal(value));

function interval(row) {
  return Number.isNaN(column.low[row]) ? "" : `${intervalEnd(column.low[row])} to ${intervalEnd(column.high[row])}`;
}

// From its −log10, as the probability itself may be too small for a float.
function probability(score) {
  if (Number.isNaN(score)) return "";
  if (score === text.scoreOfZero) return "0";
  if (score <= 3) return (10 ** -score).toPrecision(3);
  const exponent = Math.ceil(score);
  return `${(10 ** (exponent - score)).toFixed(2)}e-${exponent}`;
}

function describe(row) {
  const lines = [];
  if (!Number.isNaN(column.lfc[row])) {
    const range = interval(row) && ` (95% interval ${interval(row)})`;
    lines.push(`Log₂ fold change ${decimal(column.lfc[row])}${range}`);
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
