"""Did it understand my file?"""

from functools import partial

import streamlit as st

from dtr.errors import DataError
from dtr.files import ASSETS
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.ui.data_form import cohort_review, more_tables
from dtr.ui.data_form.form import Unanswered
from dtr.ui.frame import navigation, reading, shell, uploads, widgets
from dtr.ui.frame.notes import worded
from dtr.ui.session.state import Upload, workspace

shell.enter("Did it understand the data?")
source, upload = workspace().source, workspace().files.get("records")

with st.sidebar:
    uploads.records_box("Upload another file" if upload else "Upload your records")
    st.markdown("Not sure of the shape? Start from a template.")
    for shape in ("long", "wide", "survival", "admissions", "measurements", "treatment_log"):
        template = ASSETS / f"template_{shape}.csv"
        label = f"{shape.replace('_', ' ').capitalize()} template"
        widgets.download(label, template.name, shape, template.read_bytes)
    uploads.clear_button()


def review(upload: Upload) -> None:
    preview = st.container()
    table = reading.table_from(upload, "records")
    if table is None:
        return
    tables, is_extract, form = more_tables.with_extras(table)
    with preview:
        cohort_review.preview(tables[0], upload.name)
    cohort = cohort_review.cohort_from(tables, is_extract, form)

    widgets.heading("What was understood")
    cohort_review.summary(cohort)
    baseline = [cohort.schema.variables[name].label for name in cohort.schema.blocks[0]]
    promise = "Each value was known before the decision that it is used for"
    if baseline:
        promise += f", and these before the first decision: {', '.join(baseline)}"
    hint = "No statistic finds every leak. A status at discharge, for one, must be left out."
    confirmed = st.checkbox(
        markdown(promise + "."), **form.about(cohort.schema.blocks).options("known", hint)
    )
    with st.container(horizontal=True):
        if st.button("Learn the rules", type="primary", disabled=not confirmed):
            workspace().use(upload.name, cohort=cohort)
            st.switch_page(navigation.page("rules"))
        widgets.download(
            "Save this layout",
            "layout.json",
            cohort.layout,
            partial(str.encode, cohort.layout.to_json()),
        )
    if source and source.cohort is not cohort:
        widgets.warn(
            f"Until you press the button, other pages show the earlier analysis of {source.title}."
        )


example = source.cohort if source and source.scenario else None
if source and example:
    widgets.text(words.SIMULATED)
    cohort_review.example_preview(source)
    cohort_review.summary(example)
if upload and (example is None or st.toggle(markdown(f"Go back to {upload.name}"))):
    try:
        review(upload)
    except Unanswered as question:
        st.info(markdown(worded(question)))
    except DataError as error:
        widgets.refuse(worded(error))
elif example is None:
    st.info("Upload your records in the sidebar, or pick an example on the Start page.")
