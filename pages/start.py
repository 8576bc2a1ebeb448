"""What is this, and what does it look like?"""

import streamlit as st

from dtr.ui.frame import examples, shell, uploads
from dtr.ui.session import warm_up
from dtr.ui.session.state import workspace

shell.enter("Whom should we treat, at each step of care?")
st.markdown(
    "Learn treatment rules from your own patient records, as trees that you can read.  \n"
    "See whether they would beat current care, or whether the data cannot tell.  \n"
    "This is a research tool: it does not replace clinical judgement."
)

simulated, own = st.columns([3, 1], gap="medium")
with simulated:
    st.header("Try a simulated example", anchor=False)
    for question, offered in examples.QUESTIONS.items():
        with st.container(gap="xsmall"):
            st.markdown(f"**{question}**")
            places = st.columns(max(len(offered), 3), gap="xsmall")
            for place, example in zip(places, offered, strict=False):
                label = f"**{example.title}**  \n{example.about}"
                if place.button(
                    label, key=f"example {example.scenario}", width="stretch", wrap=True
                ):
                    examples.open_example(example)
with own:
    st.header("Use your own records", anchor=False)
    uploads.start_box()
    st.markdown(
        "They are held in memory, on the computer that runs this dashboard, and never saved."
    )
    source, records = workspace().source, workspace().files.get("records")
    if in_use := source.title if source else records and records.name:
        st.text(f"In use: {in_use}")
    uploads.clear_button()
warm_up.fetch_scripts()
examples.prepare()
