// The form and the answer. Text only ever reaches the page through textContent.
const rules = JSON.parse(document.getElementById("rules").textContent);
const [form, fields, result] = ["form", "fields", "result"].map((id) => document.getElementById(id));
const MOST_SHOWN = 6; // of the support check's inputs; the rest are folded away
const UNLISTED = "(any other)";

function add(parent, tag, text, properties) {
  const element = Object.assign(document.createElement(tag), properties);
  element.textContent = text ?? "";
  return parent.appendChild(element);
}

const stepNow = () => Number(document.getElementById("step")?.value || 1);
const controls = () => [...fields.querySelectorAll("[data-key]")];
const within = (node) => (node.of ? node.of.flatMap(within) : node.column && node.column !== "step" ? [columnOf(rules, node)] : []);

function control(parent, entry, id) {
  add(parent, "label", entry.label, { htmlFor: id });
  const field = add(parent, entry.spellings ? "select" : "input", "", { id });
  field.dataset.key = entry.key;
  if (entry.optional) field.dataset.optional = "yes";
  if (entry.spellings) {
    add(field, "option", entry.if_missing ? "None yet" : "Not recorded", { value: "" });
    entry.levels.forEach((level, k) => {
      const value = Object.keys(entry.spellings).find((text) => reads(entry, text) === level);
      if (value !== undefined) add(field, "option", entry.names?.[k] ?? ["No", "Yes"][k], { value });
    });
    if (entry.open_ended) add(field, "option", "Something else", { value: UNLISTED });
  } else if (entry.kind === "date") {
    Object.assign(field, { type: "datetime-local", step: 1 });
  } else if (entry.kind === "text") {
    add(parent, "small", entry.examples.length ? `The rules look for: ${entry.examples.join(", ")}` : "");
  } else if (entry.range?.[0] >= 0) {
    field.inputMode = "decimal"; // a phone's keypad for decimals has no minus sign
  }
  if (entry.derived_as) add(parent, "small", `Work it out as ${entry.derived_as}`);
}

function reads(entry, text) {
  try { return readValue(rules, entry, text); } catch { return undefined; }
}

function askForStep() {
  const step = stepNow(), asked = new Set();
  const inputs = rules.steps.filter((r) => r.step === null || r.step === step).flatMap((r) => r.inputs)
    .filter((entry) => entry.key !== "step" && !isIgnored(rules, entry, step));
  const given = (entries) => entries.flatMap((entry) => (entry.formula ? within(entry.formula) : [entry]));
  const checked = inputs.filter((entry) => !entry.decides).sort((a, b) => b.sway - a.sway);
  const groups = [
    ["Is the patient eligible?", rules.eligible.flatMap((criterion) => within(criterion.formula))],
    ["What the advice turns on", given(inputs.filter((entry) => entry.decides))],
    ["To check that the records had patients like this one", given(checked.slice(0, MOST_SHOWN))],
    ["More values, which matter less to that check", given(checked), true],
  ];
  fields.replaceChildren();
  for (const [title, entries, folded] of groups) {
    let box = null;
    for (const entry of entries) {
      if (asked.has(entry.key) || entry.lag >= step) continue;
      if (!box) add((box = add(fields, folded ? "details" : "fieldset")), folded ? "summary" : "legend", title);
      asked.add(entry.key);
      control(box, inputs.find((own) => own.key === entry.key && !own.formula) || entry, `field-${asked.size}`);
    }
  }
}

const WHY = {
  unsupported: () => "Nearly all similar patients got the same treatment, so the records cannot say what another would have done.",
  rare: () => "Too few similar patients had the option that looks best.",
  missing: ({ entry }) => `The rule needs ${entry.label}, which is not recorded.`,
  unmatched: ({ entry }) => entry.spellings ? `No patient in the records had this value of ${entry.label}.`
    : `${entry.label} cannot be read. Write a number with a point for decimals, and without its unit.`,
  ineligible: ({ failed, known }) => `The rules are only for patients with ${failed.criterion}. `
    + (known ? "This patient is not one." : "A value that would settle that is missing."),
  "no rule": ({ rule }) => rule.usual_care.replace(/^Usual care\. /, ""),
  "no decision": () => "The records support no rule for such a patient at this step.",
  unclear: () => "There is no clear evidence for this patient.",
  signal: () => "This is a signal to test, and not advice.",
  never: () => "The data favour an option that is never advised.",
  group: ({ leaf }) => `${leaf.reason[0].toUpperCase()}${leaf.reason.slice(1)}.`,
};

function ownEffect({ part, score, x }) {
  const { scale, unit, title } = part.shown, value = (score + part.shown.bar) * scale;
  const half = Math.abs(1.959964 * norm(part.error, part.score, x) * scale);
  const places = Math.min(Math.max(1 - Math.floor(Math.log10(1.4 * half)), 0), 12);
  const text = (number) => (number > 0 ? "+" : "") + number.toFixed(places).replace("-", "−");
  return `${title}: ${text(value)} ${unit} (95% interval ${text(value - half)} to ${text(value + half)}).`;
}

function cautions({ rule, x }, step) {
  const outside = rule.inputs.filter((e) => e.range && e.decides && x.get(e.key) !== null)
    .filter((e) => x.get(e.key) < e.range[0] || x.get(e.key) > e.range[1])
    .map((e) => `Caution: ${e.label} is outside the range in the records, ${e.range.map((v) => +v.toPrecision(6)).join(" to ")}. Check it. The rule is untested there.`);
  return step > rules.steps_seen ? [...outside, "Caution: this step is later than any in the records."] : outside;
}

function answer() {
  const step = stepNow(), found = advise(rules, step, new Map(controls().map((c) => [c.dataset.key, c.value])));
  const option = rules.answers.find((own) => own.answer === found.option);
  const refused = found.why === "ineligible" || (found.why === "unmatched" && !found.entry.spellings);
  result.replaceChildren();
  result.style.borderColor = option?.colour ?? "";
  add(result, "h2", option?.action ?? (refused ? "No advice" : "Usual care"), { id: "advice" });
  if (found.why) add(result, "p", WHY[found.why](found));
  if (found.x) for (const text of cautions(found, step)) add(result, "p", text, { className: "caution" });
  if (found.part) add(result, "p", ownEffect(found));
  const said = found.leaf?.said ?? (found.part && found.why !== "unclear" ? found.part.said[Number(found.treat)] : []);
  for (const text of said) add(result, "p", text);
  const asked = found.path.filter(({ node }) => node.question);
  if (asked.length) {
    add(result, "h3", "How this was reached");
    const list = add(result, "ol");
    for (const { node, yes } of asked) {
      const value = found.x.get(node.input), known = value !== null || node.test.in?.length === 0;
      const derived = found.rule.inputs.find((e) => e.key === node.input).formula && typeof value === "number";
      add(list, "li", `${node.question} ${known ? (yes ? "Yes" : "No") : "Not recorded"}${derived ? ` (${+value.toPrecision(4)})` : ""}.`);
    }
  }
  const blank = controls().filter((c) => !c.value && !c.dataset.optional && c.selectedOptions?.[0].text !== "None yet");
  const names = blank.slice(0, MOST_SHOWN).map((c) => c.labels[0].textContent).join("; ");
  const more = blank.length > MOST_SHOWN ? `; and ${blank.length - MOST_SHOWN} more` : "";
  if (names) add(result, "p", `Taken as not recorded: ${names}${more}. With those values the answer could differ.`, { className: "caution" });
  add(result, "p", rules.verdict, { className: "quiet" });
  result.scrollIntoView({ block: "nearest" });
}

form.addEventListener("input", (event) => {
  result.replaceChildren(); // an answer never stands beside values that it was not made from
  if (event.target.id === "step") askForStep();
});
form.addEventListener("reset", () => setTimeout(() => { result.replaceChildren(); askForStep(); }));
form.addEventListener("submit", (event) => { event.preventDefault(); answer(); });
askForStep();
