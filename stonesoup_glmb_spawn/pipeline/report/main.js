// The player, and what ties the tracks, the tree and the doubts together.
const FRAME_MS = 120;  // Slow enough to follow a division.
const TAIL = 12;  // Longer tails hide each other.
const ZOOM = 1.25;
const DRAG = 4;  // A pointer that moves fewer pixels has clicked.

const stage = new View(byId("stage"), TAIL, wholeScene()), slider = byId("scan");
let chosen, shownRoot, timer, dragged = 0;

function show(wanted = stage.scan) {
  const scan = Math.max(0, Math.min(wanted, data.times.length - 1));
  slider.value = scan;
  stage.draw(scan, chosen?.root);
  const mark = chosen?.marks.find(each => marks.scan[each] === scan);
  if (mark !== undefined) stage.ring(mark, COLOURS.own, chosen.number);
  byId("now").textContent = `${timeOf(scan)}\nobjects: ${data.counts[scan]}`;
  for (const end of ["x1", "x2"]) byId("cursor")?.setAttribute(end, across(scan));
}

/** Single out a track, or none, in both the film and the tree. */
function choose(track, scan = stage.scan) {
  chosen = track;
  if (track && track.root !== shownRoot) drawFamily(shownRoot = track.root, choose);
  for (const life of document.querySelectorAll(".life")) {
    const pressed = +life.dataset.track === track?.number;
    life.setAttribute("aria-pressed", pressed);
    if (pressed) byId("scroller").scrollTop = life.y1.baseVal.value - byId("scroller").clientHeight / 2;
  }
  byId("chosen").textContent = track ? `Track ${track.number}, ${timeOf(firstScan(track))} to `
    + data.times[lastScan(track)] : "";
  show(track ? Math.max(firstScan(track), Math.min(scan, lastScan(track))) : scan);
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
  byId("counts").setAttribute("viewBox", `0 ${-most} ${last || 1} ${most}`);
  byId("counts").firstChild.setAttribute(
    "d", `M0,0 ${data.counts.map((count, scan) => `L${scan},${-count}`).join(" ")} V0`);
}

const KEYS = {
  " ": playOrPause, arrowleft: () => show(stage.scan - 1), arrowright: () => show(stage.scan + 1),
  "+": () => zoom(ZOOM), "-": () => zoom(1 / ZOOM),
  escape: () => { stage.area = wholeScene(); choose(undefined); }};
for (const button of document.querySelectorAll("[data-key]")) {
  if (data.doubts.length) KEYS[button.dataset.key] = () => button.click();
}
document.onkeydown = event => {
  const action = KEYS[event.key.toLowerCase()], {target} = event;
  const theirs = target.matches("select") || (event.key === " " && target.matches("button"));
  if (!action || theirs || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};

stage.canvas.onpointerdown = () => { dragged = 0; };
stage.canvas.onpointermove = ({buttons, movementX, movementY}) => {
  if (!buttons) return;
  dragged += Math.hypot(movementX, movementY);
  stage.area.x -= movementX / stage.scale;
  stage.area.y -= movementY / stage.scale;
  show();
};
stage.canvas.onclick = event => {
  if (dragged < DRAG) choose(tracks.get(marks.track[stage.pick(event)]));
};
stage.canvas.onwheel = event => {
  event.preventDefault();
  zoom(ZOOM ** -Math.sign(event.deltaY), event.offsetX - stage.width / 2,
       event.offsetY - stage.height / 2);
};
slider.oninput = () => show(+slider.value);
byId("play").onclick = playOrPause;
byId("families").onchange = event => choose(tracks.get(+event.target.value));
document.addEventListener("doubt", ({detail: mark}) =>
  choose(tracks.get(marks.track[mark]), marks.scan[mark]));
window.onresize = () => { drawDoubt(); show(); };

describeRun();
shownRoot = listFamilies();
if (shownRoot) drawFamily(shownRoot, choose);
drawDoubt();
show();
