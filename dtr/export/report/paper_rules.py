"""The rules as lines that a reader can follow on paper, with no computer at hand."""

from dataclasses import dataclass, replace

import pandas as pd

from dtr.present.rules import coverage, rules, signals
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.leaves import USUAL_CARE
from dtr.present.rules.sentences import UNCOVERED, Sentence, key_to_verbs, sentences
from dtr.present.style import words
from dtr.regime.regime import SIGNALS, Regime
from dtr.regime.rule import Rule

MOST_LEVELS = 8  # of a category, that are listed
_NEEDS_A_COMPUTER = "That interval takes a computer: the bedside calculator works it out."


@dataclass(frozen=True, eq=False)
class PaperRule:
    """One decision. The first of `lines` that fits a patient gives their advice."""

    name: str
    lead: str
    lines: list[Sentence]
    tables: list[tuple[str, pd.DataFrame]]  # each after the text that says how to use it
    notes: list[str]


def how_to_read(regime: Regime) -> str:
    """What holds for the lines of every step."""
    read = (coverage.closed_lists(rule.readable()) for rule in regime.rules if rule.model)
    lists = dict.fromkeys(
        f"{v.label}: {words.listed(list(v.levels), 'or')}"
        if len(v.levels) <= MOST_LEVELS
        else f"{v.label}: any of the {len(v.levels)} in the records"
        for own in read
        for v in own
    )
    unlisted = f" Give usual care to a patient with a value other than these. {'; '.join(lists)}."
    return f"Follow the first line that fits the patient.{unlisted * bool(lists)}"


def paper_rules(regime: Regime) -> list[PaperRule]:
    """One for each of the regime's rules."""
    return [_paper_rule(regime, rule, k) for k, rule in enumerate(regime.rules)]


def _paper_rule(regime: Regime, rule: Rule, index: int) -> PaperRule:
    schema, tree, readable = regime.schema, rule_tree(regime, rule), rule.readable()
    name, lead = words.decision_name(schema, rule.decision), rules.lead(regime, rule)
    if rule.model is None:
        return PaperRule(name, lead, [], [], [])
    tested = regime.assessment.checklists if regime.assessment else ()
    checklist = tested[index] if tested else None
    own = [s for s in sentences(tree) if UNCOVERED not in s.text] if tree else []
    advises = tree is None or any(sentence.option is not None for sentence in own)
    exclusions = coverage.exclusions(readable, schema, checklist) if advises else []
    tables, notes = [], [key_to_verbs(tree)] if tree else []
    if tree and not tree.children(0):  # its one line has the figures
        lead = lead.partition(". ")[0].rstrip(".") + "."
    if tree is None:
        lead += f" {_NEEDS_A_COMPUTER}" * bool(rule.gate.confidence)
        notes += [
            f"Where it favours {words.option_name(schema, sign.option)}, it may be only a signal "
            f"to test, and so usual care: {SIGNALS[sign.signal]}."
            for sign in signals.signals(regime, rule)
        ]
        tables.append(("The formula:", rules.coefficient_table(regime, rule)))
    elif checklist and (checklist.lines or checklist.agreement < 1):
        notes.insert(0, coverage.agreement_sentence(checklist))
    if advises and not checklist and (score := coverage.score_table(rule, schema)) is not None:
        exclusions.append("the score below leaves the patient uncovered")
        tables.append((" ".join(coverage.score_sentences(rule, schema)), score))
    lines = [Sentence(f"If {text}: ", USUAL_CARE, "") for text in exclusions]
    if not lines:
        own = [replace(s, before=s.before.replace("everyone else", "everyone")) for s in own]
    return PaperRule(name, lead, lines + own, tables, [note for note in notes if note])
