// Connects the controls to the plots, and shows the parts of the page that need scripts.

let [contrastRows, chosenRow] = [[], 0];

function choose(row) {
  chosenRow = row;
  drawVolcano(contrastRows, row, choose);
  if (byId("ma")) drawMa(contrastRows, row, choose);
  drawHistogram(text.histograms[column.contrast[row]]);
  byId("chosen").querySelector("h4").textContent = fullName(row);
  drawFeature(byId("chosen"), row);
}

function showContrast() {
  const contrast = chosenContrast();
  showLists();
  byId("plotted").textContent = text.contrasts[contrast];
  contrastRows = allRows.filter((row) => column.contrast[row] === contrast);
  showSets(contrast);
  chooseStrongest();
}

// Of the picked gene set, if it has any member here.
function chooseStrongest() {
  const members = contrastRows.filter(isMember);
  choose((members.length ? members : contrastRows).reduce((best, row) => (strongerFirst(row, best) < 0 ? row : best)));
}

async function copyMethods() {
  getSelection().selectAllChildren(byId("paragraph"));
  try {
    await navigator.clipboard.writeText(byId("paragraph").innerText);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "Selected: copy it with the keyboard";
  }
}

byId("without-scripts").hidden = true;
for (const part of document.querySelectorAll(".scripted")) part.hidden = false;
byId("contrast").onchange = () => {
  byId("all-contrasts").checked = false;
  showContrast();
};
for (const id of ["search", "hits-only", "all-contrasts"]) byId(id).oninput = showHits;
byId("copy").onclick = copyMethods;
for (const link of document.querySelectorAll("[data-contrast]")) {
  link.onclick = () => {
    byId("contrast").value = link.dataset.contrast;
    byId("contrast").onchange();
  };
}
listenToSets(chooseStrongest);
addEventListener("scroll", () => (byId("tooltip").hidden = true), { passive: true });
showContrast();
// Not the window's resize event, which a phone sends whenever its address bar slides away.
let drawnWidth = byId("volcano").clientWidth;
new ResizeObserver(() => {
  if (drawnWidth === byId("volcano").clientWidth) return;
  drawnWidth = byId("volcano").clientWidth;
  choose(chosenRow);
}).observe(byId("plots"));
document.body.dataset.ready = "";
