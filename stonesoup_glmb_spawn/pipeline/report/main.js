// The player, and what ties the tracks, the tree and the doubts together.
const FRAME_MS = 120;  // Slow enough to follow a division.
const TAIL = 12;  // Longer tails hide each other.
const PAN = 60;  // Pixels for each key.
const DRAG = 4;  // A pointer that moves fewer pixels has clicked.

const stage = new View(byId("stage"), TAIL, wholeScene()), slider = byId("scan");
let chosen, shownFamily, timer, dragged = 0;

/** Return the chosen track's mark in the present scan, if it has one. */
const chosenMark = () =>
  chosen && stage.scan <= lastScan(chosen) ? latestMark(chosen, stage.scan) : undefined;

function show(wanted = stage.scan) {
  const scan = Math.max(0, Math.min(wanted, data.times.length - 1));
  slider.value = scan;
  stage.draw(scan, chosen?.family);
  const mark = chosenMark();
  byId("ask").disabled = !(marks.row[mark] >= 0);
  if (mark !== undefined) stage.ring(mark, COLOURS.own, chosen.number);
  byId("now").textContent = `${timeOf(scan)}\nobjects: ${data.counts[scan]}`;
  for (const end of ["x1", "x2"]) byId("cursor")?.setAttribute(end, across(scan));
}

/** Single out a track, or none, in both the film and the tree. */
function choose(track, scan = stage.scan) {
  chosen = track;
  if (track && track.family !== shownFamily) drawFamily(shownFamily = track.family, choose);
  for (const life of document.querySelectorAll(".life")) {
    const pressed = +life.dataset.track === track?.number;
    life.setAttribute("aria-pressed", pressed);
    if (pressed) byId("scroller").scrollTop = life.y1.baseVal.value - byId("scroller").clientHeight / 2;
  }
  byId("chosen").textContent = track ? `Track ${track.number}, ${timeOf(firstScan(track))} to `
    + data.times[lastScan(track)]
    + (hostOf(track) ? `, merges into track ${hostOf(track).number}` : "") : "";
  show(track ? Math.max(firstScan(track), Math.min(scan, lastScan(track))) : scan);
  bringIntoView(chosenMark());
}

function bringIntoView(mark) {
  if (mark === undefined) return;
  const [x, y] = stage.at(mark);
  if (x < 0 || y < 0 || x > stage.width || y > stage.height) {
    pan(x - stage.width / 2, y - stage.height / 2);
  }
}

/** Move the view by some pixels. */
function pan(right, down) {
  stage.area.x += right / stage.scale;
  stage.area.y += down / stage.scale;
  show();
}

function playOrPause() {
  timer = timer ? clearInterval(timer)
    : setInterval(() => show((stage.scan + 1) % data.times.length), FRAME_MS);
  byId("play").textContent = timer ? "Pause" : "Play";
}

/** Zoom, and keep still the place that lies so many pixels from the centre. */
function zoom(factor, right = 0, down = 0) {
  const {area, scale} = stage, shift = (1 - 1 / factor) / scale;
  stage.area = {x: area.x + right * shift, y: area.y + down * shift,
                width: area.width / factor, height: area.height / factor};
  show();
}

function describeRun() {
  document.title = `Tracks of ${data.name}`;
  for (const id of ["name", "summary", "learnt"]) byId(id).textContent = data[id];
  for (const warning of data.warnings) {
    byId("warnings").appendChild(document.createElement("li")).textContent = warning;
  }
  const most = data.counts.reduce((a, b) => Math.max(a, b), 1), last = data.times.length - 1;
  slider.max = last;
  byId("most").textContent = `up to ${most} objects`;
  byId("counts").setAttribute("viewBox", `0 ${-most} ${last || 1} ${most}`);
  byId("counts").firstChild.setAttribute(
    "d", `M0,0 ${data.counts.map((count, scan) => `L${scan},${-count}`).join(" ")} V0`);
}

const KEYS = {
  " ": playOrPause, arrowleft: () => show(stage.scan - 1), arrowright: () => show(stage.scan + 1),
  "+": () => zoom(ZOOM), "=": () => zoom(ZOOM), "-": () => zoom(1 / ZOOM),
  "[": () => zoomPictures(1 / ZOOM), "]": () => zoomPictures(ZOOM),
  escape: () => { stage.area = wholeScene(); choose(undefined); }};
const SHIFTED_KEYS = {arrowleft: () => pan(-PAN, 0), arrowright: () => pan(PAN, 0),
                      arrowup: () => pan(0, -PAN), arrowdown: () => pan(0, PAN)};
for (const button of document.querySelectorAll("[data-key]")) {
  KEYS[button.dataset.key] = () => button.offsetParent && button.click();
}
document.onkeydown = event => {
  const key = event.key.toLowerCase(), action = event.shiftKey && SHIFTED_KEYS[key] || KEYS[key];
  const theirs = key === " " ? event.target.matches("button, select")
    : key.startsWith("arrow") && event.target.matches("select");
  if (!action || theirs || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};

stage.canvas.onpointerdown = () => { dragged = 0; };
stage.canvas.onpointermove = ({buttons, movementX, movementY}) => {
  if (!buttons) return;
  dragged += Math.hypot(movementX, movementY);
  pan(-movementX, -movementY);
};
stage.canvas.onclick = event => {
  if (dragged >= DRAG) return;
  const mark = stage.pick(event);
  choose(tracks.get(marks.track[mark]));
  if (marks.track[mark] === 0) askAbout(mark);  // It is in no track, so there is none to choose.
};
stage.canvas.onwheel = event => {
  event.preventDefault();
  zoom(ZOOM ** -Math.sign(event.deltaY), event.offsetX - stage.width / 2,
       event.offsetY - stage.height / 2);
};
slider.oninput = () => show(+slider.value);
byId("ask").onclick = () => askAbout(chosenMark());
byId("play").onclick = playOrPause;
byId("families").onchange = event => choose(tracks.get(+event.target.value));
document.addEventListener("doubt", ({detail: mark}) =>
  choose(tracks.get(marks.track[mark]), marks.scan[mark]));
window.onresize = () => { drawDoubt(); show(); };

describeRun();
drawAxis();
shownFamily = listFamilies();
if (shownFamily) drawFamily(shownFamily, choose);
drawDoubt();
show();
