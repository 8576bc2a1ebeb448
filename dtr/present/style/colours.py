"""One colour for one thing, from Okabe and Ito's palette for colour-blind readers."""

from dtr.cohort.schema import Schema

TREATED = "#2b86c5"
UNTREATED = "#d97b00"
USUAL_CARE = "#8a919c"  # and anything that is not clear
REGIME = "#009e73"
CONTRAST = "#cc79a7"
ARMS = (UNTREATED, TREATED)
OPTIONS = (*ARMS, "#8e5bb5", "#b8a000", "#b5432a", "#56c4d9", "#7a5230", "#33418f")

# Drawings bring their own light boxes and dark ink, so they read the same on either theme.
INK = "#1b2430"
FAINT_INK = "#4d5663"
PAPER = "#ffffff"
PALE = "#f1f3f6"


def option_colour(schema: Schema, option: int | None) -> str:
    """`option` counts within the treatment's levels; None is usual care."""
    return USUAL_CARE if option is None else OPTIONS[option % schema.n_options]


def pale_option_colour(schema: Schema, option: int | None) -> str:
    """The same hue, pale enough to carry dark text."""
    if option is None:
        return PALE
    channels = bytes.fromhex(option_colour(schema, option)[1:])
    return "#" + bytes(round(255 - 0.19 * (255 - value)) for value in channels).hex()


def translucent(colour: str, opacity: float) -> str:
    """A colour written as #rrggbb, with this opacity."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
