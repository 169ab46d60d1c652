// Shows the chosen contrast's gene sets, and marks the members of the one that is picked.

const setLists = [...document.querySelectorAll("#gene-sets .sets")];

function pickSet(button, steps = []) {
  document.querySelector('#gene-sets [aria-pressed="true"]')?.setAttribute("aria-pressed", false);
  button?.setAttribute("aria-pressed", true);
  let feature = 0;
  pickedMembers = button ? new Set(steps.map((step) => (feature += step))) : null;
  const shown = allRows.filter((row) => column.contrast[row] === chosenContrast() && isMember(row) && !Number.isNaN(column.score[row]));
  byId("marked").hidden = !button;
  byId("marked").firstChild.textContent = button ? `Outlined: ${count(shown.length)} ${text.unit}${shown.length === 1 ? "" : "s"} of ${button.textContent}.` : "";
}

function showSets(contrast) {
  setLists.forEach((list, place) => (list.hidden = place !== contrast));
  pickSet(null);
}

function listenToSets(redraw) {
  setLists.forEach((list, contrast) => {
    list.querySelectorAll("tbody tr").forEach((line, place) => {
      const button = line.querySelector("button");
      line.onclick = () => {
        pickSet(button.getAttribute("aria-pressed") === "true" ? null : button, text.members[contrast][place]);
        redraw();
        if (pickedMembers) byId("volcano").parentNode.scrollIntoView({ block: "nearest" });
      };
    });
  });
  byId("marked").querySelector("button").onclick = () => {
    pickSet(null);
    redraw();
  };
}
