// The doubts one at a time, and their answers. An answer is [action, row, earlier row or null].
const COLOURS = {own: "#ffffff", earlier: "#5fd4ff", rival: "#ffb347"};
const CONTEXT = 2;  // A picture reaches to about so many neighbours.
const RIVALS = 6;  // So many of the nearest are offered in turn.
const REASONS = {
  link: "is linked to A", gap: "is linked to A across a gap", parent: "branches from A",
  start: "starts from nothing", clutter: "is in no track",
  end: "starts from nothing, after the track of B ends"};

const strip = [...byId("strip").children].map(figure => new View(figure.firstChild, 1));
const doubts = data.doubts.map(([row, earlier, probability, rival, reason]) => ({
  own: markOfRow.get(row), earlier: markOfRow.get(earlier), rival: markOfRow.get(rival),
  row, probability, reason}));
// A detection has one answer for what it follows, and may have another that it ends.
const topic = ([action, row]) => action === "end" ? `end ${row}` : row;
const answers = new Map(recall().map(answer => [topic(answer), answer]));
let place = Math.max(doubts.findIndex(({row}) => !answers.has(row)), 0), magnification = 1;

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

/** Return whether one answer rules out another. */
function rulesOut([action, row, earlier], [otherAction, otherRow, otherEarlier]) {
  if (otherAction === "link" && otherEarlier === row) return action === "false" || action === "end";
  if (otherRow !== row) return false;
  if (action === "false") return otherAction !== "false" && otherAction !== "unlink";
  if (otherAction !== "link") return false;
  return action === "start" || (action === "link" && earlier !== otherEarlier)
    || (action === "unlink" && earlier === otherEarlier);
}

/** Answer about the present detection. All but an end settle its doubt, and go on to the next. */
function answer(action, earlierMark = undefined) {
  const given = [action, doubts[place].row, marks.row[earlierMark] ?? null];
  const others = [...answers.values()].filter(other => topic(other) !== topic(given));
  const clash = [...data.held, ...others].find(other => rulesOut(given, other) || rulesOut(other, given));
  if (clash) {
    byId("status").textContent = `Not taken, since you said that ${inWords(clash)}.`;
    return;
  }
  answers.delete(topic(given));  // So that the latest answer is the last.
  answers.set(topic(given), given);
  goToDoubt(action === "end" ? place : place + 1);
  byId("status").textContent = `Noted: ${inWords(given)}.`;
  remember();
}

const answersAbout = row => [...answers.values()].filter(answer => answer[1] === row);

/** Remove the present detection's last answer, or else go back to the last of all and remove it. */
function undo() {
  const last = answersAbout(doubts[place].row).at(-1) ?? [...answers.values()].at(-1);
  answers.delete(topic(last));
  askAbout(markOfRow.get(last[1]));
  byId("status").textContent = `Taken back: ${inWords(last)}.`;
  remember();
}

/** Go to any detection's doubt, and add one if none is listed. */
function askAbout(own) {
  const listed = doubts.findIndex(doubt => doubt.own === own);
  if (listed < 0) {
    let earlier = marks.before[own];
    while (marks.row[earlier] < 0) earlier = marks.before[earlier];  // Past its misses.
    const reason = earlier >= 0 ? "link" : marks.track[own] ? "start" : "clutter";
    doubts.splice(place, 0, {own, earlier: earlier >= 0 ? earlier : undefined, row: marks.row[own], reason});
  }
  goToDoubt(listed < 0 ? place : listed);
}

/** Make B the next nearest detection of the first picture. */
function nextRival() {
  const doubt = doubts[place], {own, earlier} = doubt;
  const near = marksShown(strip[0].scan).filter(mark => mark !== earlier && mayPrecede(mark))
    .sort((one, other) => apart(one, own) - apart(other, own)).slice(0, RIVALS);
  doubt.rival = near[(near.indexOf(doubt.rival) + 1) % near.length] ?? doubt.rival;
  if (doubt.reason === "end") doubt.reason = "start";
  drawDoubt();
}

const mayPrecede = mark => marks.row[mark] >= 0 && marks.scan[mark] < marks.scan[doubts[place].own];

function goToDoubt(wanted) {
  place = Math.max(0, Math.min(wanted, doubts.length - 1));
  drawDoubt();
  document.dispatchEvent(new CustomEvent("doubt", {detail: doubts[place].own}));
}

function zoomPictures(factor) {
  magnification *= factor;
  drawDoubt();
}

function drawDoubt() {
  byId("doubt").hidden = !doubts.length;
  if (!doubts.length) {
    byId("question").textContent = "No doubts are listed. They need a table or label images, and "
      + "tracks with at least ten links.";
    return;
  }
  const {row, earlier, rival, probability, reason} = doubts[place];
  drawPictures(doubts[place]);
  const named = (name, mark) => mark === undefined ? ""
    : ` ${name} is row ${marks.row[mark]}, in ${timeOf(marks.scan[mark])}.`;
  const sure = probability === undefined ? "" : ` (${Math.floor(100 * probability)}% sure)`;
  byId("question").textContent = `Row ${row}, circled in white, ${REASONS[reason]}${sure}.`
    + named("A", earlier) + named("B", rival);
  const wrong = doubts.reduce((sum, {row, probability = 1}) => sum + !answers.has(row) * (1 - probability), 0);
  byId("progress").textContent = `${place + 1} of ${doubts.length}`
    + (data.doubtCount > data.doubts.length ? ` (the first of ${data.doubtCount})` : "")
    + `; ${answers.size} answered; about ${Math.round(wrong)} of the rest may be wrong`;
  const said = answersAbout(row).map(inWords).join(", and ");
  byId("status").textContent = said && `You said that ${said}.`;
  byId("keep").disabled = byId("unlink").disabled = earlier === undefined;
  byId("rival").disabled = rival === undefined;
  byId("undo").disabled = !answers.size;
}

/** Draw the scan that a detection may come from, its own, and the next. */
function drawPictures({own, earlier, rival}) {
  const sources = [earlier, rival].filter(mark => mark !== undefined), scan = marks.scan[own];
  const toNeighbours = marksShown(scan).map(mark => apart(mark, own)).sort((a, b) => a - b);
  const reach = Math.max(toNeighbours[CONTEXT] ?? toNeighbours.at(-1), ...sources.map(mark => apart(mark, own)));
  const width = (3 * reach || wholeScene().width) / magnification;
  [marks.scan[sources[0]] ?? scan - 1, scan, scan + 1].forEach((shown, panel) => {
    const view = strip[panel];
    view.area = {x: marks.x[own], y: marks.y[own], width, height: width};
    view.draw(shown);
    view.canvas.nextSibling.textContent = shown in data.times ? timeOf(shown) : "no scan";
    if (panel === 2) {
      for (const mark of inScan[shown] ?? []) if (marks.before[mark] === own) view.ring(mark, COLOURS.own);
      return;
    }
    if (earlier !== undefined) view.ring(earlier, COLOURS.earlier, "A", own);
    if (rival !== undefined) view.ring(rival, COLOURS.rival, "B", own);
    view.ring(own, COLOURS.own);
  });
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

byId("keep").onclick = () => answer("link", doubts[place].earlier);
byId("rival").onclick = () => answer("link", doubts[place].rival);
byId("unlink").onclick = () => answer("unlink", doubts[place].earlier);
byId("start").onclick = () => answer("start");
byId("false").onclick = () => answer("false");
byId("previous").onclick = () => goToDoubt(place - 1);
byId("next").onclick = () => goToDoubt(place + 1);
byId("end").onclick = () => answer("end");
byId("other").onclick = nextRival;
byId("undo").onclick = undo;
byId("save").onclick = saveCorrections;
strip[0].canvas.onclick = event => {
  const mark = strip[0].pick(event);
  if (mayPrecede(mark)) answer("link", mark);
};
byId("strip").onwheel = event => {
  event.preventDefault();
  zoomPictures(ZOOM ** -Math.sign(event.deltaY));
};
