// Applies JSON rules, as rules.schema.json describes them. null is a missing value.
"use strict";

class Unmatched extends Error {
  constructor(entry) { super(); this.entry = entry; }
}
const has = (object, key) => Object.prototype.hasOwnProperty.call(object || {}, key);
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/;

function readValue(rules, entry, raw) {
  const text = String(raw ?? "").trim().replace(/\s+/g, " "), lower = text.toLowerCase();
  if (rules.missing_texts.includes(text) || (entry.unknown || []).includes(lower)) return entry.if_missing ?? null;
  if (entry.kind === "text") return lower;
  if (entry.kind === "date") {
    const seconds = Date.parse((text.length > 10 ? text.replace(" ", "T") : text + "T00:00") + "Z") / 1000;
    if (Number.isNaN(seconds)) throw new Unmatched(entry);
    return seconds;
  }
  const number = NUMBER.test(lower) ? Number(lower) : null;
  if (!entry.spellings && number !== null) return Math.abs(number) <= 1e100 ? number : null;
  const band = number !== null && (entry.bands || []).find((b) => b.up_to === null || number <= b.up_to);
  if (band && band.level !== null) return band.level;
  if (!band && has(entry.spellings, lower)) return entry.spellings[lower];
  if (entry.accepts_others) return "(other)";
  throw new Unmatched(entry);
}

const OPERATIONS = {
  "+": (a, b) => a + b, "-": (a, b) => a - b, "*": (a, b) => a * b, "/": (a, b) => a / b,
  "**": Math.pow, neg: (a) => -a, abs: Math.abs, log: Math.log, not: (a) => !a, min: Math.min, max: Math.max,
  "==": (a, b) => a === b, "!=": (a, b) => a !== b,
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b,
};

const columnOf = (rules, node) => rules.columns.find((c) => c.key === node.column && c.kind === node.kind);

function evaluate(rules, node, step, given) {
  if (has(node, "value")) return node.value;
  if (node.column === "step") return step;
  if (has(node, "column")) {
    const entry = columnOf(rules, node);
    return entry.lag < step ? readValue(rules, entry, given.get(entry.key)) : null;
  }
  let op = node.op, x = node.of.map((part) => evaluate(rules, part, step, given));
  if (op === "missing") return Number(x[0] === null);
  if (op === "coalesce") return x.find((value) => value !== null) ?? null;
  if (op === "when") return x[0] === null ? null : x[0] ? x[1] : x[2];
  if (op === "in") [op, x] = ["or", x.slice(1).map((v) => (v === null || x[0] === null ? null : Number(v === x[0])))];
  if (op === "and" || op === "or") {
    const settles = Number(op === "or");
    return x.includes(settles) ? settles : x.includes(null) ? null : 1 - settles;
  }
  const result = x.includes(null) ? NaN : Number(OPERATIONS[op](...x));
  return Number.isFinite(result) ? result : null;
}

const isIgnored = (rules, entry, step) => (entry.ignored_at || []).includes(Math.min(step, rules.steps_seen));

function readInputs(rules, rule, step, given) {
  const entries = new Map(rule.inputs.map((entry) => [entry.key, entry]));
  function filled(key) {
    const entry = entries.get(key);
    if (key === "step") return step;
    if (isIgnored(rules, entry, step)) return null;
    const value = readValue(rules, entry, entry.formula ? evaluate(rules, entry.formula, step, given) : given.get(key));
    if (value !== null || !entry.fill) return value;
    return Object.entries(entry.fill.terms).reduce((sum, [other, b]) => sum + b * filled(other), entry.fill.constant);
  }
  return new Map(rule.inputs.map((entry) => [entry.key, filled(entry.key)]));
}

function holds({ input, test }, x) {
  const value = x.get(input);
  if (value === null) return test.missing;
  return has(test, "below") ? value < test.below : test.in ? test.in.includes(value) : !test.not_in.includes(value);
}

const dot = (a, b) => a.reduce((sum, value, k) => sum + value * b[k], 0);
const terms = (score, x) => [1, ...score.terms.map((t) => (t.test ? Number(holds(t, x)) : x.get(t.input) ?? t.if_missing))];
const total = (score, x) => dot([score.constant, ...score.terms.map((t) => t.weight)], terms(score, x));
const norm = (rows, score, x) => Math.hypot(...rows.map((row) => dot(row, terms(score, x))));
const rowOf = (check, x) => (check.after ? check.after.find((row) => row.level === x.get(check.input)) : check);

function isSupported(support, x) {
  const row = rowOf(support, x), odds = support.score && total(support.score, x);
  if (has(support, "limit")) return Math.abs(odds) <= support.limit;
  return Boolean(row) && (!support.score || ((row.low ?? -Infinity) <= odds && odds <= (row.high ?? Infinity)));
}

function openOptions(check, x) {
  const scores = check.options.map((_, k) => (k && check.scores.length ? total(check.scores[k - 1], x) : 0));
  const odds = scores.map((score) => Math.exp(score - Math.max(...scores))), sum = odds.reduce((a, b) => a + b);
  const least = (rowOf(check, x) || { least: [] }).least;
  const found = check.options.filter((_, k) => (least[k] ?? null) !== null && odds[k] >= least[k] * sum);
  return found.length > 1 ? found : [];
}

// `why` is one of: "" (advised), "group" (the leaf says why), "unclear", "signal", "never".
function followFormula(rule, x) {
  const part = rule.linear || rule.best.reduce((a, b) => (total(b.score, x) > total(a.score, x) ? b : a));
  const score = total(part.score, x), treat = score > part.above;
  const margin = rule.linear ? Math.abs(score - part.above) : score;
  const allowance = !has(part, "allowance") ? 0 : rule.linear ? part.allowance[Number(treat)] : part.allowance;
  const needed = part.spread ? norm(part.spread, part.score, x) : -Infinity;
  const option = rule.linear ? (part.never === treat ? null : treat) : part.option;
  const why = margin <= needed ? "unclear" : allowance === null || margin - allowance <= needed ? "signal" : option === null ? "never" : "";
  return { option: why ? null : option, why, part, score, treat, path: [] };
}

function followTree(node, x) {
  const path = [];
  while (!has(node, "group")) {
    const yes = holds(node, x);
    path.push({ node, yes });
    node = yes ? node.yes : node.no;
  }
  const option = node.treat ?? node.option ?? null;
  return { option, why: option === null ? "group" : "", leaf: node, path };
}

// `given` is a Map from each key to its raw value. `option` is null for usual care, and `why` says why.
function advise(rules, step, given) {
  const refuse = (why, more) => ({ option: null, why, path: [], ...more });
  try {
    const failed = rules.eligible.find((c) => !evaluate(rules, c.formula, 1, given));
    if (failed) return refuse("ineligible", { failed, known: evaluate(rules, failed.formula, 1, given) !== null });
    const own = rules.steps.filter((rule) => rule.step === null || rule.step === step);
    for (const rule of own.filter((r) => !r.usual_care)) {
      const x = readInputs(rules, rule, step, given);
      if (rule.applies_to && !rule.applies_to.some((group) => group.every((test) => holds(test, x)))) continue;
      const entry = rule.inputs.find((e) => e.required && x.get(e.key) === null);
      if (entry) return refuse("missing", { entry });
      const open = rule.open && openOptions(rule.open, x);
      if ((rule.support && !isSupported(rule.support, x)) || (open && !open.length)) return refuse("unsupported");
      const found = rule.tree ? followTree(rule.tree, x) : followFormula(rule, x);
      return found.option !== null && open && !open.includes(found.option) ? refuse("rare") : { ...found, rule, x };
    }
    return own.length === 1 && own[0].usual_care ? refuse("no rule", { rule: own[0] }) : refuse("no decision");
  } catch (error) {
    if (error instanceof Unmatched) return refuse("unmatched", { entry: error.entry });
    throw error;
  }
}
