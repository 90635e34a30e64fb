const ROWS_AT_FIRST = 24;
const ROWS_PER_EXPANSION = 400;
const BRANCHES_AT_ONCE = 100;
const MOST_VALUES_READ = 40;
// Browsers give up on elements nested much deeper.
const DEEPEST_FOLLOWED = 200;

/** Names reach the page only as text nodes, never as markup. */
function element(tag, className, ...content) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...content);
  return made;
}

/** A branch's values, with `0..4` for three or more consecutive integers. */
function valuesText(values) {
  const integer = (name) => (/^(0|-?[1-9]\d{0,14})$/.test(name) ? Number(name) : NaN);
  const parts = [];
  for (let first = 0, last; first < values.length; first = last + 1) {
    for (last = first; integer(values[last]) + 1 === integer(values[last + 1]); ) last++;
    if (last > first + 1) parts.push(`${values[first]}..${values[last]}`);
    else parts.push(...values.slice(first, last + 1));
  }
  return abridged(parts).join(" | ");
}

function abridged(parts) {
  const kept = MOST_VALUES_READ / 2;
  if (parts.length <= MOST_VALUES_READ) return parts;
  return [...parts.slice(0, kept), `(${parts.length - kept} more)`];
}

/** A variable with `levels` has its runs of three or more told by thresholds. */
function conditionText({ name, values, levels }, indices) {
  if (!levels) return `${name} = ${valuesText(indices.map((index) => values[index]))}`;
  const ranks = indices.map((index) => levels.ranks[index]).sort((a, b) => a - b);
  const runs = [];
  for (const rank of ranks) {
    if (runs.at(-1)?.[1] === rank - 1) runs.at(-1)[1] = rank;
    else runs.push([rank, rank]);
  }
  if (runs.every(([first, last]) => last < first + 2)) {
    return `${name} = ${abridged(ranks.map((rank) => levels.labels[rank])).join(" | ")}`;
  }
  const conditions = runs.map(([first, last]) => {
    const [below, above] = [levels.thresholds[first - 1], levels.thresholds[last]];
    if (first === last) return `${name} = ${levels.labels[first]}`;
    if (below && above) return `${below} < ${name} <= ${above}`;
    return below ? `${name} > ${below}` : `${name} <= ${above}`;
  });
  return abridged(conditions).join(" or ");
}

/** A diagram unfolded as far as it is opened: all of it could be exponentially large. */
class TreeView {
  constructor(id, leafText, isSolved) {
    const section = document.getElementById(id);
    Object.assign(this, { leafText, isSolved, marked: [] });
    this.title = section.querySelector("h2");
    this.box = section.querySelector(".tree");
    section.querySelector(".follow").onclick = () => this.mark(true)?.scrollIntoView({ block: "nearest" });
    section.querySelector(".more").onclick = () => this.expand(ROWS_PER_EXPANSION);
    section.querySelector(".less").onclick = () => {
      for (const branch of this.box.querySelectorAll("details")) branch.open = false;
    };
  }

  show(diagram) {
    if (diagram === this.diagram) return;
    this.diagram = diagram;
    this.top = { node: diagram.root, box: this.box, possible: {} };
    this.box.replaceChildren();
    if (diagram.isLeaf(diagram.root)) this.box.append(this.leaf(diagram.root), " in every state");
    else this.expand(ROWS_AT_FIRST);
    this.mark(diagram.path().length <= ROWS_AT_FIRST);
  }

  leaf(node) {
    return element("b", "", this.leafText(this.diagram.leaves[node]));
  }

  open(place) {
    if (place.details) place.details.open = true;
    if (place.below) return;
    place.below = new Map();
    place.waiting = this.diagram.branches(place.node, place.possible[this.diagram.variable(place.node)]);
    place.rest = place.box.appendChild(element("button", "rest"));
    place.rest.onclick = () => this.addSome(place);
    this.addSome(place);
  }

  /** A test of thousands of values shows its branches a part at a time. */
  addSome(place) {
    for (const node of [...place.waiting.keys()].slice(0, BRANCHES_AT_ONCE)) this.add(place, node);
  }

  add(place, node) {
    const [position, indices] = [this.diagram.variable(place.node), place.waiting.get(node)];
    const condition = conditionText(data.variables[position], indices);
    const child = { node, possible: { ...place.possible, [position]: indices } };
    if (this.diagram.isLeaf(node)) {
      child.row = element("div", "row", `${condition} → `, this.leaf(node));
    } else {
      Object.assign(child, { row: element("summary", "row", condition), box: element("div") });
      child.details = element("details", "", child.row, child.box);
      child.details.ontoggle = () => {
        if (!child.details.open || child.below) return;
        this.open(child);
        this.mark(false);
      };
    }
    place.rest.before(child.details ?? child.row);
    place.below.set(node, child);
    place.waiting.delete(node);
    if (place.waiting.size) place.rest.textContent = `${place.waiting.size} more branches`;
    else place.rest.remove();
  }

  /** Open closed branches, level by level, until about `rows` more are shown. */
  expand(rows) {
    if (!this.diagram || this.diagram.isLeaf(this.top.node)) return;
    const waiting = [this.top];
    for (const place of waiting) {
      if (rows <= 0) break;
      const wasOpen = place.below && (!place.details || place.details.open);
      this.open(place);
      if (!wasOpen) rows -= place.below.size;
      for (const child of place.below.values()) if (child.details) waiting.push(child);
    }
    this.mark(false);
  }

  /** Highlight the branches of the picked state, and give the last of them. */
  mark(opening) {
    for (const row of this.marked.splice(0)) row.classList.remove("picked");
    if (!this.diagram || !this.isSolved()) return undefined;
    let place = this.top;
    for (const node of this.diagram.path().slice(1, DEEPEST_FOLLOWED)) {
      if (opening) this.open(place);
      if (opening && place.waiting.has(node)) this.add(place, node);
      if (!place.below?.has(node)) break;
      place = place.below.get(node);
      place.row.classList.add("picked");
      this.marked.push(place.row);
    }
    return place.row;
  }
}
