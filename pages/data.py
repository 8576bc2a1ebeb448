"""Did it understand my file?"""

from functools import partial

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.files import ASSETS
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.storage.studies import Study
from dtr.ui.data_form import description, files, summary
from dtr.ui.data_form.cohort_review import Tabs, cohort_from
from dtr.ui.frame import navigation, notes, shell, sidebar, uploads, widgets
from dtr.ui.frame.form import Form
from dtr.ui.protocol.protocol_draft import open_draft
from dtr.ui.session.state import Upload, workspace

shell.enter("Did it understand the data?")
held = workspace()

with st.sidebar:
    label = "Upload another file" if "records" in held.files else "Upload your records"
    hint = f"{uploads.FORMATS}. A corrected file keeps your answers."
    uploads.take_file(label, "incoming", hint)
    with st.expander("Start from a template"):
        for shape in ("long", "wide", "survival", "admissions", "measurements", "treatment_log"):
            template = ASSETS / f"template_{shape}.csv"
            label = f"{shape.replace('_', ' ').capitalize()} template"
            widgets.download(label, template.name, shape, template.read_bytes)
    uploads.clear_button()


def review(upload: Upload) -> None:
    top, tabs, form = st.container(), Tabs.draw(), None
    try:
        with top:
            tables = files.tables_in_use(tabs.more, tabs.misread)
            form = files.form_for(tables)
        with tabs.preview:
            summary.preview(tables[0], upload.name)
        cohort = cohort_from(tables, form, tabs)
    except DataError as error:
        notes.refuse(error, partial(files.follow, form, note=error.note) if form else None)
        return
    widgets.heading("What was understood")
    summary.understood(cohort, partial(files.follow, form))
    go_on(upload, cohort, form)
    description.show(cohort)


def use(upload: Upload, cohort: Cohort, study: Study | None) -> None:
    source, tried = held.source, study.variants - 1 if study else 0
    earlier = source.cohort if source and not source.scenario and source.study is study else None
    if source and earlier and earlier.schema.treatment.name == cohort.schema.treatment.name:
        held.choices["settings for"] = upload.name  # a corrected file may have another name
        tried = source.variants
    cohort = Analysis.of(study, cohort).cohort if study else cohort
    held.use(upload.name, cohort=cohort, study=study, tried_before=tried)
    if study:
        sidebar.adopt(study.settings, cohort.schema)
        for protocol in study.protocols[:1]:
            open_draft(cohort).write(protocol)


def go_on(upload: Upload, cohort: Cohort, form: Form) -> None:
    earlier = held.source and held.source.cohort
    same = earlier and (earlier.key, earlier.schema) == (cohort.key, cohort.schema)
    same = same and earlier and earlier.layout == cohort.layout
    study = form.get("study")
    same = same and held.source and held.source.study is study
    for change in study.changes(cohort) if study else ():
        widgets.warn(change)
    ready = summary.confirmed(cohort, form)
    with st.container(horizontal=True):
        if st.button("Learn the rules", type="primary", disabled=not ready):
            if not same:
                use(upload, cohort, study)
            st.switch_page(navigation.page("rules"))
        text = cohort.layout.to_json()
        widgets.download("Save this layout", "layout.json", text, text.encode)
    if held.source and not same:
        title = held.source.title
        widgets.warn(
            f"Until you press the button, other pages show the earlier analysis of {title}."
        )


with st.container():
    files.take_in()
source, upload = held.source, held.files.get("records")
example = source.cohort if source and source.scenario else None
if source and example:
    widgets.text(words.SIMULATED)
    summary.example_preview(source)
if upload and (example is None or st.toggle(markdown(f"Go back to {upload.name}"))):
    review(upload)
elif example:
    summary.understood(example)
    description.show(example)
elif waiting := held.files.get("layout"):
    st.info(markdown(f"{waiting.name} holds no patient's data. Upload its table in the sidebar."))
elif "incoming" not in held.files:
    st.info("Upload your records in the sidebar, or pick an example on the Start page.")
