// The plots of one contrast: volcano, MA and histogram.

const changeLabel = (row) => (slopeOf(row) ? `Slope (log₂ per unit of ${shorten(slopeOf(row).name, 16)})` : "Fold change (log₂)");

// The features of the gene set that the reader has picked, or null.
let pickedMembers = null;
const isMember = (row) => pickedMembers?.has(column.feature[row]) ?? false;

function drawPoints(canvas, chart, rows, place, chosen, choose) {
  const points = rows.map((row) => ({ row, ...place(row) })).filter(({ x, y }) => Number.isFinite(x + y));
  points.sort((a, b) => column.hit[a.row] - column.hit[b.row]);
  const radius = points.length > 10000 ? 1.5 : points.length > 1000 ? 2.1 : 2.8;
  chart.pen.globalAlpha = pickedMembers ? 0.22 : 0.65;
  for (const { row, x, y, offScale } of points) {
    const colour = text.colours[direction(row)];
    if (offScale) chart.write("▲", x, y, { size: 10, colour });
    else if (statusOf(row) !== "ok") chart.ring(x, y, radius + 0.4, colour);
    else chart.dot(x, y, radius, colour);
  }
  chart.pen.globalAlpha = 1;
  for (const { row, x, y } of points.filter(({ row }) => isMember(row))) {
    chart.dot(x, y, 4, INK);
    chart.dot(x, y, 2.8, text.colours[direction(row)]);
  }
  const marked = points.find((point) => point.row === chosen);
  if (marked) {
    chart.dot(marked.x, marked.y, 6, INK);
    chart.dot(marked.x, marked.y, 4.5, "white");
    chart.dot(marked.x, marked.y, 3, text.colours[direction(chosen)]);
  }
  listenAt(canvas, points, ({ row }) => `${fullName(row)}\n${describe(row)}`, ({ row }) => choose(row));
  return points;
}

// Names the strongest hits, or members of the picked set, where a name covers no other name and none of them.
function nameStrongest(chart, points) {
  const hits = points.filter(({ row }) => (pickedMembers ? isMember(row) : column.hit[row])).sort((a, b) => strongerFirst(a.row, b.row));
  const taken = [];
  chart.pen.font = `11px ${pageStyle.fontFamily}`;
  for (const { row, x, y } of hits.slice(0, 12)) {
    const name = shorten(shortName(row), 18);
    const width = chart.pen.measureText(name).width;
    const left = [x + 12, x - 12 - width].find(
      (start) =>
        start > chart.left &&
        start + width < chart.right &&
        !taken.some((box) => Math.abs(box.y - y) < 13 && box.left < start + width + 6 && start < box.right + 6) &&
        !hits.some((hit) => Math.abs(hit.y - y) < 7 && hit.x > start - 3 && hit.x < start + width + 3),
    );
    if (left === undefined) continue;
    taken.push({ y, left, right: left + width });
    chart.line(x, y, left > x ? left - 2 : left + width + 2, y, INK, { width: 0.7 });
    chart.write(name, left, y, { align: "left", size: 11 });
  }
}

function drawVolcano(rows, chosen, choose) {
  const offScale = (row) => column.score[row] === text.scoreOfZero;
  const top = rows.reduce((most, row) => (!offScale(row) && column.score[row] > most ? column.score[row] : most), 2);
  const compressed = top > 30;
  const yAxis = compressed
    ? {
        label: `Evidence (−log₁₀ ${text.evidence}, compressed)`,
        range: [0, 1.45 * top],
        warp: (score) => Math.asinh(score / 2),
        ticks: [0, 1, 2, 5, 10, 20, 50, 100, 200, 300].filter((tick) => tick <= top),
      }
    : { label: `Evidence (−log₁₀ ${text.evidence})`, range: [0, 1.12 * top] };
  const tested = rows.filter((row) => !Number.isNaN(column.score[row]));
  const xAxis = { label: changeLabel(chosen), range: extent(tested.map((row) => column.lfc[row]), text.nullValue) };
  const chart = new Chart(byId("volcano"), xAxis, yAxis);
  const weakestHit = rows.reduce((least, row) => (column.hit[row] ? Math.min(least, column.score[row]) : least), Infinity);
  if (weakestHit <= top && !column.odds) chart.guide(weakestHit);
  const place = (row) => ({
    x: chart.x(column.lfc[row]),
    y: chart.y(offScale(row) ? top * (compressed ? 1.2 : 1.06) : column.score[row]),
    offScale: offScale(row),
  });
  nameStrongest(chart, drawPoints(byId("volcano"), chart, rows, place, chosen, choose));
  byId("flagged").hidden = !rows.some((row) => statusOf(row) !== "ok" && !Number.isNaN(column.lfc[row]));
  byId("off-scale").hidden = !rows.some(offScale);
}

function drawMa(rows, chosen, choose) {
  const xAxis = { label: "Mean intensity (log₂)", range: extent(column.mean) };
  const yAxis = { label: changeLabel(chosen), range: extent(rows.map((row) => column.lfc[row]), text.nullValue) };
  const chart = new Chart(byId("ma"), xAxis, yAxis);
  const place = (row) => ({ x: chart.x(column.mean[column.feature[row]]), y: chart.y(column.lfc[row]) });
  drawPoints(byId("ma"), chart, rows, place, chosen, choose);
  chart.guide(text.nullValue);
}

function drawHistogram(counts) {
  const xAxis = { label: text.evidence === "err" ? "Probability of error (err)" : "p-value", range: [0, 1] };
  const chart = new Chart(byId("histogram"), xAxis, { label: "Tests", range: [0, 1.05 * Math.max(...counts, 5)] });
  const width = (chart.right - chart.left) / counts.length;
  chart.pen.fillStyle = MUTED;
  counts.forEach((tests, bin) => {
    chart.pen.fillRect(chart.left + bin * width + 1, chart.y(tests), width - 2, chart.bottom - chart.y(tests));
  });
}
