// Finds features by a piece of text, or by a pasted list of names.

const NAMES = ["feature", "protein", "gene"].filter((name) => text[name]);
const searchable = text.feature.map((_, i) => [...NAMES, "description"].map((name) => text[name]?.[i] ?? "").join("\n").toLowerCase());
let byWholeName;

// A protein group answers to each of its members, and sp|P04637|P53_HUMAN to each part.
function indexNames() {
  const index = new Map();
  text.feature.forEach((_, i) => {
    const whole = NAMES.map((name) => text[name][i].toLowerCase());
    for (const name of new Set([...whole, ...whole.flatMap((name) => name.split(/[\s;,|]+/))])) {
      if (!index.has(name)) index.set(name, []);
      index.get(name).push(i);
    }
  });
  return index;
}

// In a list, names count only in full, so that AKT1 does not bring AKT1S1.
function search(typed) {
  const query = typed.trim().toLowerCase();
  const found = searchable.map((names) => names.includes(query));
  const terms = [...new Set(typed.split(/[\s;,]+/).map((term) => term.replace(/^["']|["']$/g, "")).filter(Boolean))];
  const couldBeAPhrase = !/[\n\t;,]/.test(query);
  if (terms.length < 2 && couldBeAPhrase) return { found, unknown: [] };
  byWholeName ??= indexNames();
  const unknown = terms.filter((term) => !byWholeName.has(term.toLowerCase()));
  const isPhrase = !/[\n\t]/.test(query) && found.includes(true) && (couldBeAPhrase ? unknown.length > 0 : unknown.length === terms.length);
  if (isPhrase) return { found, unknown: [] };
  found.fill(false);
  for (const term of terms) for (const i of byWholeName.get(term.toLowerCase()) ?? []) found[i] = true;
  return { found, unknown };
}
