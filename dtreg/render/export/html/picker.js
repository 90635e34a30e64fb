const MOST_OPTIONS = 500;

const value = new Diagram(data.value);
const scopes = data.scopes.map((scope) => new Diagram(scope));
const policies = data.policies.map((policy) => new Diagram(policy));
let stepsLeft = data.stepsLeft;

const isSolved = () => scopes[data.steps[stepsLeft - 1]?.scope ?? 0].result() === 1;
const policyView = new TreeView("policy-tree", (leaf) => data.actions[leaf], isSolved);
const valueView = new TreeView("value-tree", (leaf) => leaf, () => scopes[0].result() === 1);

const page = { value, policies, scopes, stepsLeft: () => stepsLeft, pick: pickInPicture };
const pictures = [...document.querySelectorAll("#pictures figure")].map(
  (figure, number) => new Picture(figure, data.pictures[number], page),
);

function pickInPicture(choices) {
  for (const [position, index] of choices) {
    const control = (position === STEPS ? document.getElementById("steps") : labels[position]).lastChild;
    control.show(index);
    if (position === STEPS) stepsLeft = index + 1;
    else state[position] = index;
  }
  update();
}

function withSteps(title, steps) {
  return data.horizon === null ? title : `${title} with ${steps} step${steps === 1 ? "" : "s"} left`;
}

function menu(options, selected, choose) {
  const select = element("select");
  options.forEach((option, index) => select.add(new Option(option, index)));
  select.selectedIndex = selected;
  select.show = (index) => (select.selectedIndex = index);
  select.onchange = () => choose(select.selectedIndex);
  return select;
}

/** For more options than a menu can offer. What is not one of them is put back on leaving. */
function field(options, selected, choose) {
  const input = element("input");
  input.value = options[selected];
  input.show = (index) => (input.value = options[(selected = index)]);
  input.title = `${options[0]} to ${options.at(-1)}`;
  input.oninput = () => {
    const index = options.indexOf(input.value.trim());
    input.setCustomValidity(index < 0 ? `Give a value from ${input.title}.` : "");
    if (index >= 0) choose((selected = index));
  };
  input.onblur = () => {
    input.value = options[selected];
    input.setCustomValidity("");
  };
  return input;
}

function addChoice(name, options, selected, choose) {
  const control = (options.length > MOST_OPTIONS ? field : menu)(options, selected, (index) => {
    choose(index);
    update();
  });
  const label = element("label", "", element("span", "", name), control);
  return document.getElementById("choices").appendChild(label);
}

function update() {
  const policy = policies[data.steps[stepsLeft - 1]?.policy];
  const solved = isSolved();
  const isFirst = data.horizon === null || stepsLeft === data.steps.length;
  const hasValue = isFirst && scopes[0].result() === 1;
  let reason = "The highlighted variables decide the action.";
  if (policy?.result() === data.actions.length - 1) reason = "The episode has ended in this state.";
  if (!hasValue) reason += " The value is known only for the first decision.";
  if (!policy) reason = "There is no decision to make.";
  if (!solved) {
    const when = data.scopes.length > 1 ? " by this step" : "";
    reason = `This state is not reachable from the start${when}, so it was not solved.`;
  }
  document.getElementById("action").value = solved && policy ? data.actions[policy.result()] : "–";
  document.getElementById("value").value = solved && hasValue ? value.result() : "–";
  document.getElementById("reason").textContent = reason;

  const tests = solved && policy ? policy.path().slice(0, -1) : [];
  const deciding = new Set(tests.map((node) => policy.variable(node)));
  labels.forEach((label, variable) => label.classList.toggle("picked", deciding.has(variable)));
  if (policy) {
    const rules = element("span", "term", `${policy.rules} rule${policy.rules === "1" ? "" : "s"}`);
    policyView.title.replaceChildren(withSteps("Policy", stepsLeft), " ", rules);
    policyView.show(policy);
  }
  policyView.mark(false);
  valueView.mark(false);
  for (const picture of pictures) picture.update();
}

if (data.horizon !== null && data.steps.length > 0) {
  const counts = data.steps.map((_, index) => String(index + 1));
  addChoice("Steps left", counts, stepsLeft - 1, (index) => (stepsLeft = index + 1)).id = "steps";
}
const labels = data.variables.map(({ name, values }, variable) =>
  addChoice(name, values, state[variable], (index) => (state[variable] = index)),
);
if (policies.length === 0) document.getElementById("policy-tree").style.display = "none";
valueView.title.textContent = withSteps("Value", data.horizon);
valueView.show(value);
update();
