"""Limited supply, as a chart and in words."""

from collections.abc import Sequence

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.explore.supply import SHARES, Supply, Tier
from dtr.present.rules.conditions import RuleTree
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart


def supply_chart(supply: Supply, share: float, schema: Schema) -> Chart:
    """The gain against the share treated, by rank and at random."""
    x, outcome = [round(100 * share) for share in SHARES], schema.outcome
    lines = {
        "Those predicted to benefit most": (supply.ranked, colours.REGIME, "solid"),
        "At random": (supply.at_random, colours.USUAL_CARE, "dash"),
    }
    traces, table = [], {"Share treated": [f"{value}%" for value in x]}
    for name, (gains, colour, dash) in lines.items():
        shown = [words.shown(gain, outcome) for gain in gains]
        traces += charts.band(x, shown, colour, name=name, line={"color": colour, "dash": dash})
        table[name] = [words.brief(gain, places=words.common_decimals(shown)) for gain in shown]
    title = words.axis_title("Gain over treating none", outcome)
    drawn = charts.figure(
        traces,
        340,
        xaxis=charts.axis("Share treated (%)"),
        yaxis=charts.axis(title),
        shapes=[charts.upright(100 * share, dash="dot")],
    )
    return Chart(drawn, pd.DataFrame(table), f"{title}, against the share treated")


def reading(supply: Supply, share: float, schema: Schema) -> tuple[str, str]:
    """The gain from treating this share, and whether ranking beats a lottery."""
    k, outcome = SHARES.index(share), schema.outcome
    gain, lead = supply.ranked[k], supply.advantage[k]
    name = words.option_name(schema, supply.option)
    whom = f"Giving {name} to the {share:.0%} who are predicted to benefit most"
    verb = "gains" if gain.lower > 0 else "loses" if gain.clear else "makes no clear difference:"
    size = words.amount(gain.times(-1) if gain.upper < 0 else gain, outcome, not gain.clear)
    first = f"{whom} {verb} {size}, compared with giving it to none."
    if not share % 1:
        return first, "With everyone treated there is nobody to choose between."
    side = "better" if lead.lower > 0 else "worse" if lead.clear else "not clearly better"
    return first, (
        f"That is {side} than choosing as many at random: the difference is "
        f"{words.amount(lead, outcome, signed=True)}."
    )


def scope(supply: Supply, schema: Schema) -> str:
    """Whom the shares are shares of."""
    rest = " The others among them get the best other option." if schema.n_options > 2 else ""
    return (
        "Shares are of the recorded patients who could have gone either way at each step "
        f"({supply.eligible:.0%} of all decisions); everyone else keeps usual care. Each patient "
        f"is ranked by rules learned without them.{rest}"
    )


def queue(
    tiers: Sequence[Tier], share: float, tree: RuleTree | None, schema: Schema
) -> pd.DataFrame:
    """Whom to treat, in order, until the supply runs out."""
    rows, left = list[tuple[object, ...]](), share
    for tier in tiers:
        if left < 1e-9:
            break
        benefit, given = words.quantity(tier.benefit, schema.outcome), min(left / tier.share, 1)
        who = f"Next tenth: predicted benefit at least {benefit}"
        if tree and tier.node in tree.ends:
            who = tree.describe(tree.ends[tier.node].conditions) or "Everyone"
        part = "All" if given > 0.995 else f"{max(given, 0.01):.0%}, by lot"
        harm = " (no benefit: better left unused)" if tier.benefit <= 0 else ""
        rows.append((len(rows) + 1, who, f"{tier.share:.0%}", benefit + harm, part))
        left -= tier.share
    return pd.DataFrame(
        rows, columns=["Order", "Patients", "Share", "Predicted benefit", "Treated"]
    )
