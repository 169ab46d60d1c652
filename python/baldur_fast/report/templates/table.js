// A table of rows: sort, pages, download, and a row's own plot.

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

class PagedTable {
  // `view.summary(shown, total)` puts the count into words, and `view.fileName()` names the download.
  constructor(id, fields, sortedBy, view) {
    Object.assign(this, { frame: byId(id), fields, field: sortedBy, sign: 1, rows: [], start: 0, view });
    this.part(".download").onclick = () => download(this.rows, view.fileName());
    for (const [button, step] of [[".previous", -PAGE], [".next", PAGE]]) {
      this.part(button).onclick = () => this.showPage(this.start + step);
    }
  }

  part(selector) {
    return this.frame.querySelector(selector);
  }

  show(rows) {
    this.shown = this.fields.filter((field) => field.wanted?.() ?? true);
    const header = this.part("thead tr");
    header.replaceChildren();
    for (const field of this.shown) {
      const heading = add(header, "th", "", field.className);
      const button = add(heading, "button", field.heading?.() ?? field.title);
      button.onclick = () => {
        Object.assign(this, { sign: field === this.field ? -this.sign : 1, field });
        this.sort();
      };
    }
    this.rows = rows;
    this.sort();
  }

  sort() {
    [...this.part("thead tr").cells].forEach((heading, place) => {
      if (this.shown[place] === this.field) heading.setAttribute("aria-sort", this.sign > 0 ? "ascending" : "descending");
      else heading.removeAttribute("aria-sort");
    });
    const keys = new Float64Array(allRows.length);
    for (const row of this.rows) {
      const key = this.sign * this.field.key(row);
      keys[row] = Number.isNaN(key) ? Infinity : key;
    }
    this.rows.sort((a, b) => keys[a] - keys[b] || strongerFirst(a, b));
    this.showPage(0);
  }

  showPage(start) {
    const [{ rows, shown }, body] = [this, this.part("tbody")];
    this.start = start;
    body.replaceChildren();
    for (const row of rows.slice(start, start + PAGE)) {
      const line = add(body, "tr");
      const opener = add(add(line, "td"), "button", shown[0].show(row));
      opener.setAttribute("aria-expanded", false);
      line.cells[0].dataset.more = this.view.inBrief(row);
      if (annotation("description", row)) line.cells[0].title = annotation("description", row);
      for (const field of shown.slice(1)) {
        add(line, "td", field.show(row), `${field.className} ${field.colour?.(row) ?? ""}`);
      }
      line.onclick = () => this.toggleDetail(line, opener, row);
    }
    const end = Math.min(start + PAGE, rows.length);
    this.part(".count").textContent = this.view.summary(`${count(start + 1)}–${count(end)} of ${count(rows.length)}`, rows.length);
    this.part(".previous").disabled = start === 0;
    this.part(".next").disabled = end === rows.length;
    this.part(".scroll").hidden = this.part(".pages").hidden = !rows.length;
  }

  toggleDetail(line, opener, row) {
    const open = opener.getAttribute("aria-expanded") === "true";
    opener.setAttribute("aria-expanded", !open);
    if (open) return line.nextElementSibling.remove();
    const detail = add(line.parentNode, "tr", "", "detail");
    line.after(detail);
    const cell = add(detail, "td");
    cell.colSpan = this.shown.length;
    const figure = add(cell, "figure");
    if (text.samples) add(figure, "canvas");
    add(figure, "figcaption");
    drawFeature(figure, row);
  }
}
