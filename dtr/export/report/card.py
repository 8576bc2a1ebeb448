"""The rules as a card for the ward, to be printed."""

import re
from html import escape

from dtr.export import notices
from dtr.export.report.paper_rules import PaperRule, how_to_read, paper_rules
from dtr.files import ASSETS
from dtr.present.rules import rules
from dtr.present.style import colours, words
from dtr.present.style.markup import html_table
from dtr.regime.regime import Regime

NOTHING_LOADS = "default-src 'none'; style-src 'unsafe-inline'"


def page(title: str, style: str, body: str, policy: str = NOTHING_LOADS) -> str:
    """A whole HTML file, which the browser allows to load nothing."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n<body>{body}</body></html>\n"
    )


def styles(*names: str) -> str:
    """These style sheets from the assets, after the one that all our pages share."""
    files = (ASSETS / f"{name}.css" for name in ("tables", "report-base", *names))
    return "".join(file.read_text(encoding="utf-8") for file in files)


def running_foot(regime: Regime) -> str:
    """A style that puts the verdict at the foot of every printed page, as pages get parted."""
    found = regime.assessment.verdict if regime.assessment else "not tested"
    if regime.assessment and found == "better" and regime.assessment.tone != "good":
        found += ", with the harms or reservations on page one"
    text = f"{words.SIMULATED * regime.simulated} Verdict against observed care: {found}."
    return f'@page {{ @bottom-left {{ content: "{re.sub("[^A-Za-z :.,]", "", text)}"; }} }}'


def verdict_box(regime: Regime) -> str:
    """The simulated mark and the verdict, for the top of a page."""
    tone, (lead, *rest) = notices.verdict(regime)
    simulated = f'<p class="caution"><b>{words.SIMULATED}</b></p>' * regime.simulated
    more = "".join(f"<p>{escape(line)}</p>" for line in rest)
    return (
        f'{simulated}<div class="verdict {escape(tone)}"><p><b>{escape(lead)}</b></p>{more}</div>'
    )


def to_card(regime: Regime) -> str:
    """A whole page."""
    title = notices.title(regime)
    body = f"<main><h1>{escape(title)}</h1>{card_body(regime)}</main>"
    return page(title, styles("card") + running_foot(regime), body)


def card_body(regime: Regime) -> str:
    """The card without its title and styles, as a notebook shows it."""
    top = notices.small_print(regime)
    small = dict.fromkeys(text for rule in regime.rules for text in rules.caveats(regime, rule))
    said = {*top, *notices.verdict(regime)[1]}
    return (
        f"{verdict_box(regime)}<p>{escape(notices.aim(regime))} {escape(how_to_read(regime))}</p>"
        f"<p><small>{escape(' '.join(top))}</small></p>"
        + "".join(_section(regime, rule) for rule in paper_rules(regime))
        + f"<p><small>{escape(' '.join(text for text in small if text not in said))}</small></p>"
    )


def _section(regime: Regime, rule: PaperRule) -> str:
    items = "".join(
        f'<li style="border-color:{colours.option_colour(regime.schema, s.option)}">'
        f"{escape(s.before)}<b>{escape(s.action)}</b>{escape(s.after)}. "
        f"<small>{escape(s.evidence)}</small></li>"
        for s in rule.lines
    )
    lead = f"<p>{escape(rule.lead)}</p>" * (not items or bool(rule.tables))
    tables = "".join(f"<p>{escape(how)}</p>{html_table(table)}" for how, table in rule.tables)
    return (
        f"<section><h2>{escape(rule.name)}</h2>{lead}{f'<ol>{items}</ol>' * bool(items)}"
        f"<small>{escape(' '.join(rule.notes))}</small></section>{tables}"
    )
