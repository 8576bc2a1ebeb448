"""`python -m dtr` is the `dtr` command."""

import sys

from dtr.cli import main

if __name__ == "__main__":
    sys.exit(main())
