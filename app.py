"""The dashboard's entry point: `streamlit run app.py`."""

from dtr.ui.frame.shell import run

run()
