// The tree of one family, with time running to the right.
const LINE = 16, LEAST_LINE = 7;  // The pixels for each branch, in a small tree and in a large one.
const MOST_FAMILIES = 500;  // A longer menu is of no use, and any other is found by its track.

function shape(name, attributes) {
  const element = document.createElementNS(byId("tree").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

const across = scan => `${2 + 96 * scan / Math.max(data.times.length - 1, 1)}%`;
const firstScan = track => marks.scan[track.marks[0]];
const lastScan = track => marks.scan[track.marks.at(-1)];

/** Return a family's tracks from top to bottom, each between its children. */
function fromTopToBottom(root) {
  const ordered = [], waiting = [[root, false]];
  while (waiting.length) {
    const [track, opened] = waiting.pop();
    if (opened) {
      ordered.push(track);
    } else {
      const entries = track.children.map(child => [child, false]);
      entries.splice(entries.length >> 1, 0, [track, true]);
      waiting.push(...entries);
    }
  }
  return ordered;
}

const familyOption = root =>
  new Option(`${root.label} (${fromTopToBottom(root).length})`, root.number);

/** Fill the menu with the largest families, and return the root of the first. */
function listFamilies() {
  const sizes = new Map();
  for (const {root} of tracks.values()) sizes.set(root, (sizes.get(root) ?? 0) + 1);
  const roots = [...sizes.keys()].sort((one, other) => sizes.get(other) - sizes.get(one));
  byId("families").append(...roots.slice(0, MOST_FAMILIES).map(familyOption));
  return roots[0];
}

/** Draw a family. Its branches call `choose` with their track. */
function drawFamily(root, choose) {
  const ordered = fromTopToBottom(root), menu = byId("families"), tree = byId("tree");
  const line = Math.max(LEAST_LINE, Math.min(LINE, byId("scroller").clientHeight / (ordered.length + 1)));
  const heights = new Map(ordered.map((track, place) => [track, (place + 1) * line]));
  if (![...menu.options].some(option => +option.value === root.number)) menu.add(familyOption(root));
  menu.value = root.number;
  tree.setAttribute("height", (ordered.length + 1) * line);
  tree.replaceChildren(shape("line", {id: "cursor", y1: 0, y2: "100%"}));
  for (const [track, y] of heights) {
    const x = across(firstScan(track));
    if (track.parent) {
      const from = across(Math.min(lastScan(track.parent), firstScan(track)));
      tree.prepend(shape("line", {x1: from, x2: x, y1: heights.get(track.parent), y2: y}));
    }
    const life = shape("line", {
      class: "life", x1: x, x2: across(lastScan(track)), y1: y, y2: y, tabindex: 0, role: "button",
      style: `stroke: ${colourOf(track, 45)}`, "data-track": track.number});
    life.appendChild(shape("title", {})).textContent = `Track ${track.number}, ${track.label}`;
    life.onclick = () => choose(track);
    life.onkeydown = event => { if (event.key === "Enter") choose(track); };
    tree.append(life);
  }
}
