// The data, and how to draw one scan of it. A mark is a track's point, or a detection in no track.
const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const marks = data.marks;
const PICK = 24;  // A click finds a mark within so many pixels.
const ZOOM = 1.25;  // For each key, or turn of the wheel.
const GOLDEN_ANGLE = 137.5;  // Hues this far apart never repeat.

const inScan = data.times.map(() => []);
const markOfRow = new Map();
const tracks = new Map();  // By number, parents before their children.
marks.scan.forEach((scan, mark) => {
  const number = marks.track[mark];
  inScan[scan].push(mark);
  if (marks.row[mark] >= 0) markOfRow.set(marks.row[mark], mark);
  if (!number) return;
  if (!tracks.has(number)) {
    const parent = tracks.get(data.parents[number - 1]);
    const track = {number, parent, children: [], marks: [], label: data.labels[number - 1]};
    track.root = parent ? parent.root : track;
    parent?.children.push(track);
    tracks.set(number, track);
  }
  tracks.get(number).marks.push(mark);
});

const firstScan = track => marks.scan[track.marks[0]];
const lastScan = track => marks.scan[track.marks.at(-1)];
const latestMark = (track, scan) => track.marks.findLast(mark => marks.scan[mark] <= scan);
// In a feed, a track has a mark only where it reports.
const patchy = [...tracks.values()].filter(
  track => track.marks.length <= lastScan(track) - firstScan(track));

/** Return a scan's marks, and the latest of each track that spans it without one. */
function marksShown(scan) {
  const spanning = patchy.filter(track => firstScan(track) < scan && scan < lastScan(track));
  return [...new Set([...inScan[scan] ?? [], ...spanning.map(track => latestMark(track, scan))])];
}

const apart = (one, other) => Math.hypot(marks.x[one] - marks.x[other], marks.y[one] - marks.y[other]);
const timeOf = scan => `${data.clock} ${data.times[scan]}`;
const colourOf = (track, lightness) =>
  `hsl(${track.root.number * GOLDEN_ANGLE % 360} 65% ${lightness}%)`;

/** Return the centre, width and height of all the marks. */
function wholeScene() {
  const [[left, right], [top, bottom]] = [marks.x, marks.y].map(values => [
    values.reduce((a, b) => Math.min(a, b), values[0] ?? 0),
    values.reduce((a, b) => Math.max(a, b), values[0] ?? 0)]);
  return {x: (left + right) / 2, y: (top + bottom) / 2,
          width: 1.1 * (right - left) || 1, height: 1.1 * (bottom - top) || 1};
}

/** A canvas that shows a part of the scene: a centre, and a width and height that must fit.
    Each object trails so many of its steps. */
class View {
  constructor(canvas, tail, area) {
    Object.assign(this, {canvas, tail, area, scan: 0, pen: canvas.getContext("2d")});
  }

  pixel(x, y) {
    return [this.width / 2 + (x - this.area.x) * this.scale,
            this.height / 2 + (y - this.area.y) * this.scale];
  }

  at(mark) { return this.pixel(marks.x[mark], marks.y[mark]); }

  /** Return the mark nearest to a click, if one is near. */
  pick(event) {
    let found, least = PICK;
    for (const mark of marksShown(this.scan)) {
      const [x, y] = this.at(mark), distance = Math.hypot(x - event.offsetX, y - event.offsetY);
      if (distance < least) [found, least] = [mark, distance];
    }
    return found;
  }

  /** Draw a scan. All but one family are dimmed, if one is given. */
  draw(scan, family) {
    const {canvas, pen, area} = this;
    Object.assign(this, {scan, width: canvas.clientWidth, height: canvas.clientHeight});
    this.scale = Math.min(this.width / area.width, this.height / area.height);
    [canvas.width, canvas.height] = [this.width, this.height].map(side => side * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    pen.lineWidth = 1.4;
    for (const mark of marksShown(scan)) {
      const track = tracks.get(marks.track[mark]);
      const strength = !family || track?.family === family ? 1 : 0.4;
      pen.strokeStyle = pen.fillStyle = track ? colourOf(track, 62) : "#98a2ae";
      this.outline(data.outlines[marks.row[mark]], strength);
      pen.globalAlpha = strength;
      pen.beginPath();
      for (let step = 0, on = mark; step <= this.tail && on >= 0; step++, on = marks.before[on]) {
        pen.lineTo(...this.at(on));
      }
      pen.stroke();
      pen.beginPath();
      pen.arc(...this.at(mark), 3, 0, 2 * Math.PI);
      if (marks.row[mark] >= 0) pen.fill(); else pen.stroke();  // A missed object is hollow.
    }
    pen.globalAlpha = 1;
  }

  outline(steps, strength) {
    if (!steps) return;
    const {pen} = this;
    pen.beginPath();
    for (let place = 0, x = 0, y = 0; place < steps.length; place += 2) {
      x += steps[place] * data.halfPixel[0];
      y += steps[place + 1] * data.halfPixel[1];
      pen.lineTo(...this.pixel(x, y));
    }
    pen.closePath();
    pen.globalAlpha = 0.18 * strength;
    pen.fill();
    pen.globalAlpha = 0.7 * strength;
    pen.stroke();
  }

  /** Circle a mark and name it, with a line to another mark if one is given. */
  ring(mark, colour, name = "", other = undefined) {
    const {pen} = this, [x, y] = this.at(mark);
    pen.strokeStyle = pen.fillStyle = colour;
    pen.lineWidth = 2;
    pen.font = "bold 13px system-ui, sans-serif";
    pen.setLineDash(marks.scan[mark] === this.scan ? [] : [3, 3]);
    pen.beginPath();
    pen.arc(x, y, 9, 0, 2 * Math.PI);
    if (other !== undefined) {
      pen.moveTo(x, y);
      pen.lineTo(...this.at(other));
    }
    pen.stroke();
    pen.setLineDash([]);
    // The name lies away from the other mark, so that two rivals' names seldom meet.
    const [fromX, fromY] = other === undefined ? [x - 1, y + 1] : this.at(other);
    const angle = Math.atan2(y - fromY, x - fromX);
    Object.assign(pen, {textAlign: other === undefined ? "left" : "center", textBaseline: "middle"});
    pen.fillText(name, x + 18 * Math.cos(angle), y + 18 * Math.sin(angle));
  }
}
