// The tree of one family, with time running to the right. A family is the trees that merges join.
const LINE = 22, LEAST_LINE = 7;  // The pixels for each branch, in a small tree and in a large one.
const MOST_FAMILIES = 500;  // A longer menu is of no use, and any other is found by its track.
const SHORT_TIME = 10;  // The axis has room for only two times with more characters.

function shape(name, attributes) {
  const element = document.createElementNS(byId("tree").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

const across = scan => `${2 + 96 * scan / Math.max(data.times.length - 1, 1)}%`;
const hostOf = track => tracks.get(data.hosts[track.number - 1]);

/** Return a tree's tracks from top to bottom, each between its children. */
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

/** Give each track its family, which lists its tracks from top to bottom. Return the families. */
function findFamilies() {
  const roots = [...tracks.values()].filter(track => !track.parent), families = [];
  const joined = new Map(roots.map(root => [root, []]));
  for (const track of tracks.values()) {
    const host = hostOf(track);
    if (!host) continue;
    joined.get(track.root).push(host.root);
    joined.get(host.root).push(track.root);
  }
  for (const first of roots) {
    if (first.family) continue;
    const family = [], waiting = [first];
    while (waiting.length) {
      const root = waiting.pop();
      if (root.family) continue;
      for (const track of fromTopToBottom(root)) (track.family = family).push(track);
      waiting.push(...joined.get(root));
    }
    families.push(family);
  }
  return families;
}

const familyOption = ([{root, family}]) =>
  new Option(`${root.label} (${family.length} track${family.length > 1 ? "s" : ""})`, root.number);

/** Fill the menu with the largest families, and return the first. */
function listFamilies() {
  const families = findFamilies().sort((one, other) => other.length - one.length);
  byId("families").append(...families.slice(0, MOST_FAMILIES).map(familyOption));
  return families[0];
}

/** Label the time axis under the tree. */
function drawAxis() {
  const last = data.times.length - 1, longest = `${data.times[last]}`.length;
  const labels = Math.min(last, longest > SHORT_TIME ? 1 : 4);
  for (let step = 0; step <= labels && last >= 0; step++) {
    const scan = Math.round(step * last / (labels || 1));
    const anchor = step === 0 ? "start" : step === labels ? "end" : "middle";
    byId("axis").appendChild(shape("text", {x: across(scan), y: 13, "text-anchor": anchor}))
      .textContent = step ? data.times[scan] : timeOf(scan);
  }
}

/** Draw a family. Its branches call `choose` with their track. */
function drawFamily(family, choose) {
  const menu = byId("families"), tree = byId("tree"), {number} = family[0].root;
  const line = Math.max(LEAST_LINE, Math.min(LINE, byId("scroller").clientHeight / (family.length + 1)));
  const heights = new Map(family.map((track, place) => [track, (place + 1) * line]));
  if (![...menu.options].some(option => +option.value === number)) menu.add(familyOption(family));
  menu.value = number;
  tree.setAttribute("height", (family.length + 1) * line);
  tree.replaceChildren(shape("line", {id: "cursor", y1: 0, y2: "100%"}));
  for (const [track, y] of heights) {
    const [x, end] = [firstScan(track), lastScan(track)].map(across), host = hostOf(track);
    if (track.parent) {
      const from = across(Math.min(lastScan(track.parent), firstScan(track)));
      tree.prepend(shape("line", {x1: from, x2: x, y1: heights.get(track.parent), y2: y}));
    }
    if (host) {
      const into = across(Math.min(lastScan(track) + 1, lastScan(host)));
      tree.prepend(shape("line", {class: "merge", x1: end, x2: into, y1: y, y2: heights.get(host)}));
    }
    const life = shape("line", {
      class: "life", x1: x, x2: end, y1: y, y2: y, tabindex: 0, role: "button",
      style: `stroke: ${colourOf(track, 45)}`, "data-track": track.number});
    life.appendChild(shape("title", {})).textContent = `Track ${track.number}, ${track.label}`;
    life.onclick = () => choose(track);
    life.onkeydown = event => { if (event.key === "Enter") choose(track); };
    tree.append(life);
  }
}
