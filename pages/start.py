"""What is this, and what does it look like?"""

import streamlit as st

from dtr.ui import shell, uploads
from dtr.ui.state import workspace

shell.enter("Whom should we treat, at each step of care?")
st.markdown(
    "Learn treatment rules from your own patient records, as trees that you can read.  \n"
    "See whether they would beat current care, or whether the data cannot tell.  \n"
    "This is a research tool: it does not replace clinical judgement."
)

examples, own = st.columns([2, 1], gap="large")
with examples:
    st.header("Try a simulated example", anchor=False)
    cards = list(uploads.EXAMPLES.items())
    for first in range(0, len(cards), 2):
        for card, (name, (title, about)) in zip(
            st.columns(2, border=True), cards[first:], strict=False
        ):
            if card.button(
                f"**{title}**",
                icon=":material/arrow_forward:",
                icon_position="right",
                width="stretch",
            ):
                uploads.open_example(name)
            card.markdown(about)
with own:
    st.header("Use your own records", anchor=False)
    uploads.records_box("A table of patients over time")
    st.markdown(
        "They are held in memory, on the computer that runs this dashboard, and never saved."
    )
    uploads.regime_box()

source, records = workspace().source, workspace().files.get("records")
with st.sidebar:
    if in_use := source.title if source else records and records.name:
        st.text(f"In use: {in_use}")
    uploads.clear_button()
