const STEPS = -1;
const [TERMINAL, DEAD_END, UNSOLVED, NO_STATE] = [0, 1, 2, 3];
const MOST_VARIABLES_NAMED = 12;

/** The slice through the picked state. `page` gives the diagrams, the step, and a way to pick. */
class Picture {
  constructor(figure, settings, page) {
    Object.assign(this, settings, { page, svg: figure.querySelector("svg") });
    this.caption = figure.querySelector("figcaption");
    this.rows = this.up?.indices.length ?? 1;
    this.svg.onclick = (event) => this.click(event);
  }

  shape(tag, attributes, ...content) {
    const made = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, setting] of Object.entries(attributes)) made.setAttribute(name, setting);
    made.append(...content);
    return made;
  }

  /** The variables that a cell sets, as pairs of a position and a value's index. */
  choices(column, row) {
    if (this.table) return [[this.across.position, this.table[row][column]]];
    const found = [[this.across.position, this.across.indices[column]]];
    return this.up ? [...found, [this.up.position, this.up.indices[row]]] : found;
  }

  /** A cell has a `mark`, or else a `result`. */
  read(column, row, at = [...state]) {
    let steps = this.isValue ? data.steps.length : this.page.stepsLeft();
    for (const [position, index] of this.choices(column, row)) {
      if (index < 0) return { mark: NO_STATE };
      if (position === STEPS) steps = index + 1;
      else at[position] = index;
    }
    const { value, policies, scopes } = this.page;
    const step = data.steps[steps - 1];
    if (!scopes[this.isValue ? 0 : step.scope].result(at)) return { mark: UNSOLVED };
    const action = policies[step?.policy]?.result(at);
    if (action === data.actions.length - 1) return { mark: TERMINAL };
    const worth = steps === data.steps.length && scopes[0].result(at) ? value.result(at) : null;
    if (worth === "-inf") return { mark: DEAD_END };
    return { result: this.isValue ? Number(worth) : action };
  }

  y(row, { result }) {
    const [, top, , height] = this.box;
    if (!this.lines) return top + (1 - (row + 0.5) / this.rows) * height;
    if (result === undefined) return top + height - 6 * row - 3;
    const [low, high] = this.range;
    return top + (1 - ((this.numbers?.[result] ?? result) - low) / (high - low)) * height;
  }

  look({ mark, result }) {
    if (mark !== undefined) return this.marks[mark];
    if (!this.isValue) return this.looks[result];
    const [low, high] = this.range;
    const share = high > low ? Math.min(Math.max((result - low) / (high - low), 0), 1) : 0;
    return this.looks[Math.round(share * (this.looks.length - 1))];
  }

  map(cells) {
    const [left, top, width, height] = this.box;
    const paths = new Map();
    const symbols = [];
    cells.forEach((line, row) => {
      const looks = line.map((cell) => this.look(cell));
      for (let first = 0, last; first < line.length; first = last) {
        const [colour] = looks[first];
        for (last = first; looks[last]?.[0] === colour; ) last++;
        const run = `M${first} ${this.rows - row}H${last}v-1H${first}z`;
        paths.set(colour, (paths.get(colour) ?? "") + run);
      }
      looks.forEach(([, symbol, fill], column) => {
        if (!this.isLettered || !symbol) return;
        const place = { x: this.xs[column], y: this.y(row, {}) + 4 };
        symbols.push(this.shape("text", { ...place, fill, class: "symbol" }, symbol));
      });
    });
    const transform = `matrix(${width / this.xs.length} 0 0 ${height / this.rows} ${left} ${top})`;
    const runs = [...paths].map(([fill, d]) => this.shape("path", { fill, d }));
    return [this.shape("g", { transform, class: "cells" }, ...runs), ...symbols];
  }

  curves(cells) {
    return cells.flatMap((line, row) => {
      const isShown = (column) => line[column]?.result !== undefined;
      let [curve, dots] = ["", ""];
      const squares = [];
      line.forEach((cell, column) => {
        const [x, y] = [this.xs[column], this.y(row, cell)];
        if (!isShown(column)) {
          const [fill] = this.marks[cell.mark];
          squares.push(this.shape("rect", { x: x - 3, y: y - 3, width: 6, height: 6, fill }));
          return;
        }
        curve += `${isShown(column - 1) ? "L" : "M"}${x} ${y}`;
        if (this.hasDots || !(isShown(column - 1) || isShown(column + 1))) dots += `M${x} ${y}h0`;
      });
      const path = (d, kind) => this.shape("path", { d, stroke: this.lines[row], class: kind });
      return [path(curve, "curve"), path(dots, "dots"), ...squares];
    });
  }

  /** The column and the row that are nearest to the picked state. */
  place() {
    const index = ({ position }) => (position === STEPS ? this.page.stepsLeft() - 1 : state[position]);
    if (!this.table) return [this.across, this.up].map((axis) => axis?.places[index(axis)] ?? 0);
    const row = this.table.findIndex((line) => line.includes(index(this.across)));
    return [this.table[row]?.indexOf(index(this.across)), row];
  }

  update() {
    const hasSteps = [this.across, this.up].some((axis) => axis?.position === STEPS);
    const steps = this.isValue || hasSteps || data.horizon === null ? [] : [this.page.stepsLeft()];
    const slice = String([...steps, ...this.others.map((position) => state[position])]);
    if (slice !== this.slice) {
      this.slice = slice;
      const at = [...state];
      const line = (_, row) => this.xs.map((_, column) => this.read(column, row, at));
      const cells = Array.from({ length: this.rows }, line);
      const drawn = this.lines ? this.curves(cells) : this.map(cells);
      this.svg.querySelector(".slice").replaceChildren(...drawn);
      const fixed = this.others.slice(0, MOST_VARIABLES_NAMED).map((position) => {
        const { name, values } = data.variables[position];
        return `${name} = ${values[state[position]]}`;
      });
      if (fixed.length < this.others.length) fixed.push("and the others as picked");
      fixed.unshift(...steps.map((count) => `steps left = ${count}`));
      this.caption.textContent = fixed.length ? `Where ${fixed.join(", ")}` : "";
    }
    const [column, row] = this.place();
    const centre = row < 0 ? null : { cx: this.xs[column], cy: this.y(row, this.read(column, row)) };
    const rings = centre ? [this.shape("ellipse", { ...centre, rx: 10, ry: 10 })] : [];
    this.svg.querySelector(".here").replaceChildren(...rings, ...rings.map((x) => x.cloneNode()));
  }

  click({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    const [left, top, width, height] = this.box;
    if (x < left || x > left + width || y < top || y > top + height) return;
    const nearest = (distances) => distances.indexOf(Math.min(...distances));
    const column = nearest(this.xs.map((centre) => Math.abs(centre - x)));
    const distance = (_, row) => Math.abs(this.y(row, this.read(column, row)) - y);
    const choices = this.choices(column, nearest(Array.from({ length: this.rows }, distance)));
    if (choices.every(([, index]) => index >= 0)) this.page.pick(choices);
  }
}
