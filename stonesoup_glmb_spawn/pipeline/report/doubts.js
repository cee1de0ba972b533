// The doubts one at a time, and their answers. An answer is [action, row, earlier row or null].
const COLOURS = {own: "#ffffff", earlier: "#5fd4ff", rival: "#ffb347"};
const CONTEXT = 4;  // A picture reaches to about so many neighbours.
const REASONS = {
  link: "is linked to A", gap: "is linked to A across a gap", parent: "branches from A",
  start: "starts from nothing", clutter: "is in no track",
  end: "starts from nothing, after the track of B ends"};

const strip = [...byId("strip").children].map(figure => new View(figure.firstChild, 1));
const answers = new Map(recall().map(answer => [answer[1], answer]));
let place = Math.max(data.doubts.findIndex(([row]) => !answers.has(row)), 0);

function recall() {
  try {
    return JSON.parse(localStorage.getItem(data.key)) ?? [];
  } catch {
    return [];  // The browser allows no storage, which `remember` reports.
  }
}

function remember() {
  try {
    localStorage.setItem(data.key, JSON.stringify([...answers.values()]));
  } catch {
    byId("status").textContent = "This browser does not keep answers. Save them before you leave.";
  }
}

const inWords = ([action, row, earlier]) => `row ${row} ` + {
  link: `follows row ${earlier}`, unlink: `does not follow row ${earlier}`, start: "starts a track",
  end: "ends a track", false: "is no object"}[action];

/** Return whether one answer rules out another. Only a held answer can be about the same row. */
function rulesOut([action, row, earlier], [otherAction, otherRow, otherEarlier]) {
  const linksTo = otherAction === "link" && otherEarlier === row;
  if (action === "false") return linksTo || (otherAction === "end" && otherRow === row);
  if (action === "end") return linksTo;
  return action === "unlink" && otherAction === "link" && otherRow === row && otherEarlier === earlier;
}

function answer(action, earlier = null) {
  const given = [action, data.doubts[place][0], earlier];
  const others = [...data.held, ...[...answers.values()].filter(([, row]) => row !== given[1])];
  const clash = others.find(other => rulesOut(given, other) || rulesOut(other, given));
  if (clash) {
    byId("status").textContent = `Not taken, since you said that ${inWords(clash)}.`;
    return;
  }
  answers.set(given[1], given);
  goToDoubt(place + 1);
  byId("status").textContent = `Noted: ${inWords(given)}.`;
  remember();
}

function removeAnswer() {
  answers.delete(data.doubts[place][0]);
  goToDoubt(place);
  remember();
}

function goToDoubt(wanted) {
  place = Math.max(0, Math.min(wanted, data.doubts.length - 1));
  drawDoubt();
  document.dispatchEvent(new CustomEvent("doubt", {detail: markOfRow.get(data.doubts[place][0])}));
}

function drawDoubt() {
  if (!data.doubts.length) {
    byId("doubt").hidden = true;
    byId("question").textContent = "No doubts are listed. They need a table or label images, and "
      + "tracks with at least ten links.";
    return;
  }
  const [row, earlierRow, probability, rivalRow, reason] = data.doubts[place];
  const [own, earlier, rival] = [row, earlierRow, rivalRow].map(each => markOfRow.get(each));
  const sources = [earlier, rival].filter(mark => mark !== undefined), scan = marks.scan[own];
  const apart = mark => Math.hypot(marks.x[mark] - marks.x[own], marks.y[mark] - marks.y[own]);
  const neighbours = inScan[scan].map(apart).sort((a, b) => a - b).slice(0, CONTEXT + 1);
  const width = 2.6 * Math.max(neighbours.at(-1), ...sources.map(apart)) || wholeScene().width;
  [marks.scan[sources[0]] ?? scan - 1, scan, scan + 1].forEach((shown, panel) => {
    const view = strip[panel];
    view.area = {x: marks.x[own], y: marks.y[own], width, height: width};
    view.draw(shown);
    view.canvas.nextSibling.textContent = shown in data.times ? timeOf(shown) : "no scan";
    if (panel < 2 && earlier !== undefined) view.ring(earlier, COLOURS.earlier, "A", own);
    if (panel < 2 && rival !== undefined) view.ring(rival, COLOURS.rival, "B", own);
    for (const mark of inScan[shown] ?? []) {
      if (mark === own || marks.before[mark] === own) view.ring(mark, COLOURS.own);
    }
  });
  const named = (name, mark) => mark === undefined ? ""
    : ` ${name} is row ${marks.row[mark]}, in ${timeOf(marks.scan[mark])}.`;
  byId("question").textContent = `Row ${row}, circled in white, ${REASONS[reason]} `
    + `(${Math.floor(100 * probability)}% sure).${named("A", earlier)}${named("B", rival)}`;
  byId("progress").textContent = `${place + 1} of ${data.doubts.length}`
    + (data.doubtCount > data.doubts.length ? ` (the first of ${data.doubtCount})` : "")
    + `; ${answers.size} answered`;
  byId("status").textContent = answers.has(row) ? `You said that ${inWords(answers.get(row))}.` : "";
  byId("keep").disabled = byId("unlink").disabled = earlier === undefined;
  byId("rival").disabled = rival === undefined;
  byId("clear").disabled = !answers.has(row);
}

/** Download all the answers, with those that this result holds already. */
function saveCorrections() {
  const lines = [["action", "row", "earlier_row"], ...data.held, ...answers.values()];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(lines.map(line => line.join() + "\n"), {type: "text/csv"}));
  link.download = "corrections.csv";
  link.click();
  byId("status").textContent = "Saved. Track again with --corrections corrections.csv.";
}

byId("keep").onclick = () => answer("link", data.doubts[place][1]);
byId("rival").onclick = () => answer("link", data.doubts[place][3]);
byId("unlink").onclick = () => answer("unlink", data.doubts[place][1]);
byId("start").onclick = () => answer("start");
byId("false").onclick = () => answer("false");
byId("previous").onclick = () => goToDoubt(place - 1);
byId("next").onclick = () => goToDoubt(place + 1);
byId("clear").onclick = removeAnswer;
byId("save").onclick = saveCorrections;
strip[0].canvas.onclick = event => {
  const row = marks.row[strip[0].pick(event)];
  if (row >= 0) answer("link", row);
};
