"""A tree in sentences. The first that holds for a patient gives their advice."""

from collections.abc import Iterator
from dataclasses import dataclass

from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import Branch, Condition, Path, RuleTree, narrowed, recorded
from dtr.present.rules.leaves import USUAL_CARE, Findings
from dtr.present.style import words

UNCOVERED = "the records do not cover the patient"
START, STOP, KEEP, SWITCH = "Start", "Stop", "Keep as is", "Switch to"


@dataclass(frozen=True)
class Sentence:
    """Reads `before`, `action`, `after`; the action is what is set in bold."""

    before: str
    action: str
    after: str
    evidence: str = ""
    option: int | None = None

    @property
    def text(self) -> str:
        return f"{self.before}{self.action}{self.after}"

    def __str__(self) -> str:
        return f"{self.text}. {self.evidence}".strip()


def sentences(tree: RuleTree) -> list[Sentence]:
    """A shared rule reads as a ward's protocol. Any other has a sentence for each branch."""
    findings, reasons = Findings.of(tree), " ".join(coverage.reasons(tree.rule, tree.schema))
    if tree.rule.support is not None and tree.rule.support.state is not None:
        first = [Sentence("", USUAL_CARE, f" if {UNCOVERED}", reasons)] * bool(reasons)
        return first + _protocol(tree, findings)
    found = [Sentence(f"If {UNCOVERED}: ", USUAL_CARE, "", reasons)] * bool(reasons)
    everyone = "For everyone else" if reasons else "For everyone"
    for branch in tree.branches():
        who = _who(tree, branch, branch.conditions)
        action = leaves.action(tree.schema, branch.option)
        evidence = _evidence(tree, findings, branch)
        found.append(
            Sentence(f"If {who}: " if who else f"{everyone}: ", action, "", evidence, branch.option)
        )
    said = any(not b.conditions and not b.unless for b in tree.branches())
    if not said and any(not leaf.number for leaf in tree.ends.values()):
        found.append(
            Sentence("Otherwise: ", USUAL_CARE, "", "A value that is asked for is missing.")
        )
    return found


def _who(tree: RuleTree, branch: Branch, path: Path) -> str:
    for gap in branch.unless:
        if len(gap) == 1:
            path = narrowed(path, recorded(gap[0].feature))
    text = tree.describe(path)
    return text + "".join(
        f" (unless {tree.describe(gap)})" for gap in branch.unless if len(gap) > 1
    )


def _evidence(tree: RuleTree, findings: Findings, branch: Branch) -> str:
    schema, first = tree.schema, branch.leaves[0]
    reasons = dict.fromkeys(leaves.REASONS[leaf.why] for leaf in branch.leaves if leaf.why)
    lead = f"{words.capital(', or '.join(reasons))}. " if reasons else ""
    if len(branch.leaves) > 1:
        each = "; ".join(f"group {leaf.number}, {findings.effect(leaf)}" for leaf in branch.leaves)
        text = f"{lead}{leaves.effect_title(schema)}: {each}."
        for leaf in branch.leaves:
            said = [*findings.balance(leaf)[1:], *filter(None, [findings.signal(leaf)])]
            text += f" In group {leaf.number}: {'. '.join(said)}." * bool(said)
        return text
    found = findings.by_node[first.node]
    text = leaves.finding_sentence(found, schema, findings.places)
    cost = float(tree.rule.gate.cost[1])
    if (
        cost
        and not found.net
        and first.option == 0
        and schema.outcome.sign * found.effect.value > 0
    ):
        text += (
            f" That is less than the required benefit of {words.quantity(cost, schema.outcome)}."
        )
    text += f" {findings.signal(first)}." * bool(found.signal)
    return text if text.startswith("No clear") and not found.signal else lead + text


def _protocol(tree: RuleTree, findings: Findings) -> list[Sentence]:
    found = [
        Sentence("", verb, f" if {who}" if who else "", _evidence(tree, findings, b), b.option)
        for b in tree.branches()
        for verb, who in _moves(tree, b)
    ]
    order = (START, SWITCH, STOP, KEEP)
    found.sort(key=lambda sentence: [sentence.action.startswith(v) for v in order].index(True))
    reasons = [leaves.REASONS[leaf.why] for leaf in tree.ends.values() if leaf.why]
    why = f"{words.capital(', or '.join(dict.fromkeys(reasons)))}." if reasons else ""
    for leaf in (leaf for leaf in tree.leaves() if findings.signal(leaf)):
        who = f"Where {tree.describe(leaf.conditions)}" if leaf.conditions else "Overall"
        said = leaves.finding_sentence(findings.by_node[leaf.node], tree.schema, findings.places)
        why += f" {who}: {said} {findings.signal(leaf)}."
    return [*found, Sentence("Otherwise ", USUAL_CARE.lower(), "", why)]


def _moves(tree: RuleTree, branch: Branch) -> Iterator[tuple[str, str]]:
    """What a branch's advice amounts to after each latest treatment that leaves it open."""
    rule, option, none_yet = tree.rule, branch.option, tree.schema.n_options
    assert rule.support is not None and rule.support.state is not None
    if option is None:
        return
    last = rule.features[rule.support.state]
    asked = next((c for c in branch.conditions if c.feature == last), recorded(last))
    rest = tuple(c for c in branch.conditions if c.feature != last)
    if none_yet > 2:
        name = tree.schema.treatment.levels[option]
        others = set(range(none_yet)) - {option}
        verbs = {f"{START} {name}": {none_yet}, f"{SWITCH} {name}": others, KEEP: {option}}
    else:
        verbs = {START: {0, none_yet}, KEEP: {1}} if option else {STOP: {1}, KEEP: {0, none_yet}}
    for verb, meant in verbs.items():
        states = {k for k in meant & asked.levels if option in coverage.possible_options(rule, k)}
        implied = states == meant and verb != KEEP and bool(rest)
        after = () if implied else (Condition(last, False, levels=frozenset(states)),)
        if states:
            yield verb, _who(tree, branch, (*rest, *after))


def advice_line(tree: RuleTree) -> str:
    """The advice that is given, in one line; of a shared rule, its changes. Empty if none."""
    given = [sentence for sentence in sentences(tree) if sentence.option is not None]
    given = [sentence for sentence in given if sentence.action != KEEP] or given
    parts = []
    for action in dict.fromkeys(sentence.action for sentence in given):
        each = [s.after or s.before.removesuffix(": ") for s in given if s.action == action]
        cases = [text.strip()[3:] for text in each if text.strip()[:3].lower() == "if "]
        parts.append(f"{action} if {'; or if '.join(cases)}." if cases else f"{action}.")
    return " ".join(parts)


def key_to_verbs(tree: RuleTree) -> str:
    """What a shared rule's verbs mean. Empty for any other rule."""
    schema = tree.schema
    if tree.rule.support is None or tree.rule.support.state is None:
        return ""
    text = "Latest care is the last treatment on record, or none yet at the first decision."
    if schema.n_options == 2:
        text += " Such a patient counts as not on it."
        off, on = (words.option_name(schema, arm) for arm in (0, 1))
        text = f"Start: give {on} to a patient who is not on it. Stop: change to {off}. {text}"
    return f"{text} The records had {words.count(schema.n_steps, schema.step_name)} at most."
