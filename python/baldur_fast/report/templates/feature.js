// One feature's values in every sample.

const bySample = (numbers, place) => numbers.subarray(place * text.samples.length, (place + 1) * text.samples.length);

function valuesOf(row, numbers = column.values) {
  const place = column.stored.indexOf(column.feature[row]);
  return place < 0 || !numbers ? null : bySample(numbers, place);
}

// They are packed as differences from their protein's values.
function peptidesOf(row, values) {
  const peptides = [];
  column.peptideOwners?.forEach((owner, place) => {
    if (owner === column.feature[row]) peptides.push(bySample(column.peptides, place).map((rest, sample) => values[sample] + rest));
  });
  return peptides;
}

function drawSlope(canvas, values, covariate) {
  const xAxis = { label: shorten(covariate.name, 40), range: extent(covariate.values) };
  const chart = new Chart(canvas, xAxis, { label: text.valueLabel, range: extent(values) });
  const seen = [...values.keys()].filter((sample) => !Number.isNaN(values[sample]));
  const points = seen.map((sample) => ({ sample, x: chart.x(covariate.values[sample]), y: chart.y(values[sample]) }));
  for (const { sample, x, y } of points) chart.dot(x, y, 4, text.colours.groups[text.groupOf[sample] % text.colours.groups.length]);
  listenAt(canvas, points, ({ sample }) => `${text.samples[sample]}\n${text.groups[text.groupOf[sample]]}\n${decimal(values[sample])}`);
}

function drawFeature(figure, row) {
  const protein = annotation("protein", row);
  const owner = protein && protein !== annotation("feature", row) ? `Protein ${protein}\n` : "";
  const description = annotation("description", row) && `${annotation("description", row)}\n`;
  figure.querySelector("figcaption").textContent = owner + description + describe(row);
  const canvas = figure.querySelector("canvas");
  if (!canvas) return;
  const [values, errors] = [valuesOf(row), valuesOf(row, column.errors ?? null)];
  if (values && slopeOf(row)) return drawSlope(canvas, values, slopeOf(row));
  const peptides = peptidesOf(row, values);
  const bars = errors ? [-1, 1].map((side) => values.map((value, sample) => value + side * errors[sample])) : [];
  const drawn = [values ?? [], ...bars, ...peptides].flatMap((own) => [...own]);
  const names = text.groups.map((name) => shorten(name, 16));
  const pen = Object.assign(canvas.getContext("2d"), { font: `12px ${pageStyle.fontFamily}` });
  const nameWidth = Math.max(...names.map((name) => pen.measureText(name).width), 40);
  const room = (canvas.getBoundingClientRect().width - 76) / names.length;
  const upright = nameWidth + 4 > room;
  const xAxis = { label: "Group (values present)", range: [-0.5, names.length - 0.5], ticks: [] };
  const yAxis = { label: text.valueLabel, range: extent(drawn), ticks: values ? undefined : [] };
  const chart = new Chart(canvas, xAxis, yAxis, upright ? nameWidth + 78 : 58);
  const points = [];
  listenAt(canvas, points, ({ sample }) => `${text.samples[sample]}\n${decimal(values[sample])}`);
  if (!values) {
    chart.write("Values left out to keep the file small", chart.x((names.length - 1) / 2), chart.y(0.5));
    return;
  }
  names.forEach((name, group) => {
    const members = [...text.samples.keys()].filter((sample) => text.groupOf[sample] === group);
    const seen = members.filter((sample) => !Number.isNaN(values[sample]));
    const [middle, half] = [chart.x(group), Math.min(0.32 * room, 45)];
    const mean = chart.y(seen.reduce((sum, sample) => sum + values[sample], 0) / seen.length);
    if (seen.length) chart.line(middle - half, mean, middle + half, mean, INK, { width: 1.5 });
    for (const sample of seen) {
      const x = middle + half * ((2 * (members.indexOf(sample) + 1)) / (members.length + 1) - 1);
      points.push({ sample, x, y: chart.y(values[sample]) });
      const colour = text.colours.groups[group % text.colours.groups.length];
      for (const peptide of peptides) chart.dot(x, chart.y(peptide[sample]), 1.6, text.colours.faint);
      if (errors) chart.line(x, chart.y(bars[0][sample]), x, chart.y(bars[1][sample]), colour, { width: 1.5 });
      chart.dot(x, chart.y(values[sample]), members.length > 10 ? 3 : 4, colour);
    }
    const present = `(${seen.length}/${members.length})`;
    if (upright) {
      chart.write(`${name} ${present}`, middle, chart.bottom + 6, { align: "right", upright, size: Math.min(12, room) });
    } else {
      chart.write(name, middle, chart.bottom + 13);
      chart.write(present, middle, chart.bottom + 28, { colour: MUTED });
    }
  });
}
