"""`dtr app`."""

import argparse

from dtr.files import APP_HOME


def app(args: argparse.Namespace) -> None:
    """Streamlit reads the config beside app.py, which keeps it private, wherever it is started."""
    from streamlit.web.cli import main

    from dtr.ui.session.privacy import protect

    protect()
    options = ["--server.port", str(args.port)] if args.port else []
    options += ["--server.headless", "true"] if args.no_browser else []
    main(["run", str(APP_HOME / "app.py"), *options], prog_name="dtr app")
