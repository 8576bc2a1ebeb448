"""One colour for one thing, from Okabe and Ito's palette for colour-blind readers."""

from dtr.cohort.schema import Schema

TREATED = "#2b86c5"
UNTREATED = "#d97b00"
USUAL_CARE = "#8a919c"  # and anything that is not clear
REGIME = "#009e73"
CONTRAST = "#cc79a7"
GRADES = "#7a56b3"
ARMS = (UNTREATED, TREATED)
OPTIONS = (*ARMS, "#8e5bb5", "#9c8800", "#c24d33", "#1f9fb5", "#a8794a", "#6673d1")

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
    return PALE if option is None else tint(option_colour(schema, option), 0.19)


def tint(colour: str, strength: float) -> str:
    """Mixed with white. Unlike a translucent colour, it carries dark text on either theme."""
    channels = bytes.fromhex(colour[1:])
    return "#" + bytes(round(255 - strength * (255 - value)) for value in channels).hex()


def graded(rank: int, levels: int) -> str:
    """From dark for the worst of an ordered outcome's levels, which has rank 0, to pale."""
    return tint(GRADES, 1 - 0.88 * rank / max(levels - 1, 1))


def contrast(one: str, other: str) -> float:
    """The contrast ratio of WCAG 2: marks need 3, and small text 4.5."""

    def luminance(colour: str) -> float:
        shares = (value / 255 for value in bytes.fromhex(colour[1:]))
        linear = (s / 12.92 if s <= 0.04045 else ((s + 0.055) / 1.055) ** 2.4 for s in shares)
        return sum(w * s for w, s in zip((0.2126, 0.7152, 0.0722), linear, strict=True))

    dark, light = sorted((luminance(one), luminance(other)))
    return (light + 0.05) / (dark + 0.05)


def ink_on(colour: str) -> str:
    """Black or white, whichever is easier to read on this colour."""
    return max(("#000000", PAPER), key=lambda ink: contrast(ink, colour))


def translucent(colour: str, opacity: float) -> str:
    """A colour written as #rrggbb, with this opacity."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
