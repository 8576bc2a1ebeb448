"""The dashboard's entry point: `streamlit run app.py`."""

from dtr.ui.shell import run

run()
