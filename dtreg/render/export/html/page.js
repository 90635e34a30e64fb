"use strict";

// Names reach the page only as text nodes, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const state = data.state;
const ROWS_AT_FIRST = 24;
const ROWS_PER_EXPANSION = 400;
// Browsers give up on elements nested much deeper.
const DEEPEST_FOLLOWED = 200;

function element(tag, className, ...content) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...content);
  return made;
}

class Diagram {
  constructor({ leaves, tested, children }) {
    Object.assign(this, { leaves, tested, children });
    this.root = leaves.length + tested.length - 1;
    this.offsets = [0];
    tested.forEach((variable, test) => {
      this.offsets.push(this.offsets[test] + data.variables[variable].values.length);
    });
  }

  isLeaf(node) {
    return node < this.leaves.length;
  }

  variable(node) {
    return this.tested[node - this.leaves.length];
  }

  child(node, index) {
    return this.children[this.offsets[node - this.leaves.length] + index];
  }

  /** From each distinct child to the names of the values that lead there. */
  branches(node) {
    const groups = new Map();
    data.variables[this.variable(node)].values.forEach((value, index) => {
      const child = this.child(node, index);
      if (!groups.has(child)) groups.set(child, []);
      groups.get(child).push(value);
    });
    return groups;
  }

  /** The nodes that the picked state passes, from the root to its leaf. */
  path() {
    const nodes = [this.root];
    for (let node = this.root; !this.isLeaf(node); nodes.push(node)) {
      node = this.child(node, state[this.variable(node)]);
    }
    return nodes;
  }

  result() {
    return this.leaves[this.path().at(-1)];
  }
}

/** A diagram unfolded as far as it is opened: all of it could be exponentially large. */
class TreeView {
  constructor(id, leafText) {
    const section = document.getElementById(id);
    this.title = section.querySelector("h2");
    this.box = section.querySelector(".tree");
    this.leafText = leafText;
    section.querySelector(".follow").onclick = () => this.mark(true)?.scrollIntoView({ block: "nearest" });
    section.querySelector(".more").onclick = () => this.expand(ROWS_PER_EXPANSION);
    section.querySelector(".less").onclick = () => {
      for (const branch of this.box.querySelectorAll("details")) branch.open = false;
    };
  }

  show(diagram) {
    if (diagram === this.diagram) return;
    this.diagram = diagram;
    this.top = { node: diagram.root, box: this.box };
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
    const { name } = data.variables[this.diagram.variable(place.node)];
    place.below = [...this.diagram.branches(place.node)].map(([node, values]) => {
      const condition = `${name} = ${values.join(" | ")}`;
      if (this.diagram.isLeaf(node)) {
        return { node, row: place.box.appendChild(element("div", "row", `${condition} → `, this.leaf(node))) };
      }
      const child = { node, row: element("summary", "row", condition), box: element("div") };
      child.details = place.box.appendChild(element("details", "", child.row, child.box));
      child.details.ontoggle = () => {
        if (!child.details.open || child.below) return;
        this.open(child);
        this.mark(false);
      };
      return child;
    });
  }

  /** Open closed branches, level by level, until about `rows` more are shown. */
  expand(rows) {
    if (!this.diagram || this.diagram.isLeaf(this.top.node)) return;
    const waiting = [this.top];
    for (const place of waiting) {
      if (rows <= 0) break;
      const wasOpen = place.below && (!place.details || place.details.open);
      this.open(place);
      if (!wasOpen) rows -= place.below.length;
      waiting.push(...place.below.filter((child) => child.details));
    }
    this.mark(false);
  }

  /** Highlight the branches of the picked state, and give the last of them. */
  mark(opening) {
    for (const row of this.box.querySelectorAll(".picked")) row.classList.remove("picked");
    if (!this.diagram || !isSolved()) return undefined;
    let place = this.top;
    for (const node of this.diagram.path().slice(1, DEEPEST_FOLLOWED)) {
      if (opening) this.open(place);
      if (!place.below) break;
      place = place.below.find((child) => child.node === node);
      place.row.classList.add("picked");
    }
    return place.row;
  }
}

const value = new Diagram(data.value);
const scope = data.scope && new Diagram(data.scope);
const policies = data.policies.map((policy) => new Diagram(policy));
const policyView = new TreeView("policy-tree", (leaf) => data.actions[leaf]);
const valueView = new TreeView("value-tree", (leaf) => leaf);
let stepsLeft = data.stepsLeft;

function isSolved() {
  return !scope || scope.result() === 1;
}

function withSteps(title, steps) {
  return data.horizon === null ? title : `${title} with ${steps} step${steps === 1 ? "" : "s"} left`;
}

function addChoice(name, options, selected, choose) {
  const select = element("select");
  options.forEach((option, index) => select.add(new Option(option, index)));
  select.selectedIndex = selected;
  select.onchange = () => {
    choose(select.selectedIndex);
    update();
  };
  const label = element("label", "", element("span", "", name), select);
  return document.getElementById("choices").appendChild(label);
}

function update() {
  const policy = policies[data.steps[stepsLeft - 1]];
  const solved = isSolved();
  const hasValue = data.horizon === null || stepsLeft === data.steps.length;
  let reason = "The highlighted variables decide the action.";
  if (!hasValue) reason += " The value is known only for the first decision.";
  if (!policy) reason = "There is no decision to make.";
  if (!solved) reason = "This state is not reachable from the start, so it was not solved.";
  document.getElementById("action").value = solved && policy ? data.actions[policy.result()] : "–";
  document.getElementById("value").value = solved && hasValue ? value.result() : "–";
  document.getElementById("reason").textContent = reason;

  const tests = solved && policy ? policy.path().slice(0, -1) : [];
  const deciding = new Set(tests.map((node) => policy.variable(node)));
  labels.forEach((label, variable) => label.classList.toggle("picked", deciding.has(variable)));
  if (policy) {
    policyView.title.textContent = withSteps("Policy", stepsLeft);
    policyView.show(policy);
  }
  policyView.mark(false);
  valueView.mark(false);
}

if (data.horizon !== null && data.steps.length > 0) {
  const counts = data.steps.map((_, index) => index + 1);
  addChoice("Steps left", counts, stepsLeft - 1, (index) => (stepsLeft = index + 1)).id = "steps";
}
const labels = data.variables.map(({ name, values }, variable) =>
  addChoice(name, values, state[variable], (index) => (state[variable] = index)),
);
if (policies.length === 0) document.getElementById("policy-tree").style.display = "none";
valueView.title.textContent = withSteps("Value", data.horizon);
valueView.show(value);
update();
