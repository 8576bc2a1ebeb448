"""The rules as a card for the ward: one HTML page, to be printed."""

import html

from dtr.export.document import notices
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.drawing import FONT
from dtr.present.rules.sentences import key_to_verbs, sentences
from dtr.present.style import colours, words
from dtr.present.style.markup import html_table
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule

_STYLE = f"""
@page {{ size: A4; margin: 14mm; }}
body {{ font: 11pt/1.3 {FONT}; color: {colours.INK}; background: {colours.PAPER};
  max-width: 182mm; margin: 1em auto; }}
h1 {{ font-size: 17pt; margin: 0; }} h2 {{ font-size: 12pt; margin: 0.9em 0 0.2em; }}
p {{ margin: 0.3em 0; }} ul {{ list-style: none; margin: 0; padding: 0; }}
li {{ margin: 0.3em 0; padding: 0.2em 0.6em; border-left: 6px solid; break-inside: avoid; }}
small {{ display: block; font-size: 8.5pt; color: {colours.FAINT_INK}; }}
td, th {{ text-align: left; padding-right: 1em; font-size: 9pt; }}
footer {{ margin-top: 1em; padding-top: 0.3em; border-top: 1px solid {colours.USUAL_CARE}; }}
"""


def _section(regime: Regime, rule: Rule) -> str:
    schema, tree, text = regime.schema, rule_tree(regime, rule), html.escape
    heading = f"<h2>{text(words.decision_name(schema, rule.decision))}</h2>"
    if tree is None:
        table = html_table(rules.coefficient_table(regime, rule)) if rule.model else ""
        return f"{heading}<p>{text(rules.lead(regime, rule))}</p>{table}"
    items = "".join(
        f'<li style="border-color:{colours.option_colour(schema, s.option)}">{text(s.before)}'
        f"<b>{text(s.action)}</b>{text(s.after)}.<small>{text(s.evidence)}</small></li>"
        for s in sentences(tree)
    )
    return f"{heading}<ul>{items}</ul><small>{text(key_to_verbs(tree))}</small>"


def to_card(regime: Regime) -> str:
    """A whole page."""
    title = html.escape(f"Rules for {regime.schema.treatment.label}")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f"<style>{_STYLE}</style></head><body><h1>{title}</h1>{card_body(regime)}</body></html>\n"
    )


def card_body(regime: Regime) -> str:
    """The card without its title and styles, as a notebook shows it."""
    outcome = regime.schema.outcome
    aim = (
        f"To {'raise' if outcome.higher_is_better else 'lower'} {words.outcome_name(outcome)}. "
        "Follow the first line that fits the patient."
    )
    caution = rules.overall_caution(regime)
    small = [text for rule in regime.rules for text in rules.caveats(regime, rule)]
    small += [text for text in notices(regime) if text != caution] + [rules.provenance(regime)]
    return (
        f"<main><p>{html.escape(aim)}</p>"
        + (f"<p><b>{html.escape(caution)}</b></p>" if caution else "")
        + "".join(_section(regime, rule) for rule in regime.rules)
        + f"</main><footer><small>{html.escape(' '.join(dict.fromkeys(small)))}</small></footer>"
    )
