"""The whole regime at a glance: a row for each decision, with its advice and who gets what."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr.cohort.schema import Schema
from dtr.learners.inference.evidence import Why
from dtr.present.rules import coverage, leaves, rules, signals
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.sentences import advice_line
from dtr.present.style import colours, words
from dtr.regime.recursion import Trace
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule

DOUBT = "Caution: this may only reflect who was sicker."
MANY_STEPS = 3
LITTLE_ADVICE = 0.25  # of the decisions that the records cover
LONGEST_LINE, BAR_LETTERS = 170, 40  # characters


@dataclass(frozen=True)
class Glance:
    """One decision's row in the overview."""

    name: str
    advice: str
    shares: dict[int | None, float]  # by option, and None for usual care; empty if not known

    @property
    def advised(self) -> float:
        return sum(share for option, share in self.shares.items() if option is not None)


def overview(regime: Regime, traces: Sequence[Trace] | None = None) -> list[Glance]:
    """A row for each rule. Without a fit's traces the shares come from the rules' own counts."""
    rows = []
    for k, rule in enumerate(regime.rules):
        shares = _shares(regime.schema, rule, traces[k] if traces else None)
        name = words.decision_name(regime.schema, rule.decision)
        rows.append(Glance(name, _line(regime, rule, shares), shares))
    return rows


def _shares(schema: Schema, rule: Rule, trace: Trace | None) -> dict[int | None, float]:
    options, groups = rule.decision.options, rule.groups
    if rule.model is None:
        return {None: 1.0}
    if trace is not None:
        advised = trace.advice.leaning[trace.advice.why == Why.ADVISED]
        found = np.bincount(advised, minlength=len(options)) / len(trace.rows)
    elif rule.advised_counts is not None:
        found = rule.advised_counts / max(rule.counts.sum(), 1)
    elif groups is not None and groups.counts.any():
        sizes = groups.counts.sum(axis=1) / groups.counts.sum()
        sizes *= (groups.why == Why.ADVISED) * (1 - coverage.uncovered_share(rule))
        found = sizes @ np.eye(len(options))[groups.choice]
    else:
        return {}
    shares: dict[int | None, float] = {
        option: float(found[options.index(option)]) for option in words.in_order(schema, options)
    }
    shares[None] = round(1 - float(found.sum()), 9)
    return {option: share for option, share in shares.items() if share > 0}


def _line(regime: Regime, rule: Rule, shares: dict[int | None, float]) -> str:
    tree, advises = rule_tree(regime, rule), any(option is not None for option in shares)
    if rule.model is None:
        return "Usual care: too few comparable patients."
    if shares and not advises:
        if rule.typed:
            return f"Usual care: {leaves.REASONS[Why.NO_RULE]}."
        if doubt := signals.reason(rule):
            return f"Usual care. A signal to test, but {doubt}."
        groups = rule.groups
        barred = groups is not None and (groups.why == Why.NEVER_ADVISED).any()
        return f"Usual care: {leaves.REASONS[Why.NEVER_ADVISED if barred else Why.NO_EVIDENCE]}."
    if tree is None:
        return "The advice follows a formula."
    line = advice_line(tree)
    if not line:
        return "The model advises some patients, but no simple rule says whom."
    line = rules.lead(regime, rule) if len(line) > LONGEST_LINE and tree.children(0) else line
    line += f" {DOUBT}" if rules.caution(regime, rule) else ""
    return f"Roughly: {line}" if rule.summary else line


def suggests_sharing(regime: Regime, rows: Sequence[Glance]) -> bool:
    """Many steps, little advice, and the same choice at each."""
    decisions = [rule.decision for rule in regime.rules]
    alike = not regime.schema.options_by and len({(d.options, d.groups) for d in decisions}) == 1
    if regime.settings.shared or regime.n_steps < MANY_STEPS or not alike:
        return False
    pairs = list(zip(rows, regime.rules, strict=True))
    advised = [row.advised / max(1 - coverage.uncovered_share(rule), 1e-9) for row, rule in pairs]
    return bool(np.mean(advised) < LITTLE_ADVICE or np.median(advised) == 0)


def _swatch(schema: Schema, option: int | None) -> str:
    pale = colours.pale_option_colour(schema, option)
    edge = colours.option_colour(schema, option)
    return (
        f"background:{pale};color:{colours.INK};box-shadow:inset 0 -4px {edge};font-size:0.85em;"
        "font-weight:400;white-space:nowrap;print-color-adjust:exact"
    )


def _bar(row: Glance, schema: Schema) -> str:
    names = {k: f"{leaves.action(schema, k)} {words.percent(v)}" for k, v in row.shares.items()}
    parts = ""
    for option, share in row.shares.items():
        fitting = (names[option], words.percent(share), "")
        label = next(text for text in fitting if len(text) <= share * BAR_LETTERS)
        parts += (
            f'<span title="{html.escape(names[option])}" style="width:{share:.1%};overflow:hidden;'
            f'text-align:center;{_swatch(schema, option)}">{html.escape(label)}</span>'
        )
    return (
        f'<div role="img" aria-label="{html.escape(", ".join(names.values()) or "Not known")}" '
        f'style="display:flex;line-height:1.6">{parts}</div>'
    )


def overview_html(rows: Sequence[Glance], schema: Schema, chosen: int | None = None) -> str:
    """A table that needs no script. Neighbouring steps without advice share a row."""
    runs: list[list[int]] = []
    for k, row in enumerate(rows):
        same = (
            k
            and not row.advised
            and (row.advice, row.shares) == (rows[k - 1].advice, rows[k - 1].shares)
        )
        if same and len(rows) == schema.n_steps > MANY_STEPS:
            runs[-1].append(k)
        else:
            runs.append([k])
    body, cell = "", 'style="padding-block:0.05em;line-height:1.35;vertical-align:middle"'
    for run in runs:
        row = rows[run[0]]
        name = row.name if len(run) == 1 else f"{row.name} to {run[-1] + 1}"
        name = f"<b>{html.escape(name)}</b>" if chosen in run else html.escape(name)
        body += (
            f"<tr><td {cell}>{name}</td><td {cell}>{html.escape(row.advice)}</td>"
            f"<td {cell}>{_bar(row, schema)}</td></tr>"
        )
    shown = words.in_order(schema, {k for row in rows for k in row.shares if k is not None})
    key = " ".join(
        f'<span style="padding:0 0.3em 3px;{_swatch(schema, k)}">'
        f"{html.escape(leaves.action(schema, k))}</span>"
        for k in (*shown, None)
    )
    return (
        '<table class="dtr"><thead><tr><th scope="col" style="width:14%">When</th>'
        '<th scope="col">Advice, where the records cover the patient</th>'
        f'<th scope="col" style="width:34%">Who gets {key}</th></tr></thead>'
        f"<tbody>{body}</tbody></table>"
    )
