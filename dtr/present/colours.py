"""One colour for one thing, from Okabe and Ito's palette for colour-blind readers."""

TREATED = "#2b86c5"
UNTREATED = "#d97b00"
USUAL_CARE = "#8a919c"  # and anything that is not clear
REGIME = "#009e73"
CONTRAST = "#cc79a7"
ARMS = (UNTREATED, TREATED)

# Drawings bring their own light boxes and dark ink, so they read the same on either theme.
INK = "#1b2430"
FAINT_INK = "#4d5663"
PAPER = "#ffffff"
PALE = "#f1f3f6"
PALE_ARMS = ("#fdebd0", "#d9ecf9")


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
