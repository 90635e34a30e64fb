const data = JSON.parse(document.getElementById("data").textContent);
/** The picked state: the position of each variable's value. */
const state = data.state;

class Diagram {
  constructor({ leaves, tested, children, rules }) {
    Object.assign(this, { leaves, tested, children, rules });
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

  /** From each distinct child to the values that lead there, of those that are `possible`. */
  branches(node, possible = data.variables[this.variable(node)].values.keys()) {
    const groups = new Map();
    for (const index of possible) {
      const child = this.child(node, index);
      if (!groups.has(child)) groups.set(child, []);
      groups.get(child).push(index);
    }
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

  result(at = state) {
    let node = this.root;
    while (!this.isLeaf(node)) node = this.child(node, at[this.variable(node)]);
    return this.leaves[node];
  }
}
