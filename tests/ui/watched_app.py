"""The dashboard, in a server that answers SIGUSR1 by counting the patient data in its memory.

The count collects no garbage, so whatever it no longer finds was freed by the dashboard itself.
The server also forgets a closed tab within seconds, splits the patients only once, prepares no
example, and reads a file that begins with "endless" until it is cancelled.
"""

import gc
import json
import os
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from dtr.cli import main
from dtr.regime import repeats
from dtr.tables import reader
from dtr.ui.session import prepared

HOLDERS = ("Upload", "UploadedFileRec", "Cohort", "Regime", "Job", "MemoryFile", "DataFrame")
KEPT_SECONDS = 8
WORDING_ROWS = 20  # the program has a few small tables of its own


def count(*_):
    found = Counter(
        kind
        for thing in gc.get_objects()
        if (kind := type(thing).__name__) != "DataFrame" or len(thing) > WORDING_ROWS
    )
    draft = Path(tempfile.gettempdir()) / "counting"
    draft.write_text(json.dumps({name: found[name] for name in HOLDERS if found[name]}))
    draft.rename(draft.with_name("count"))


def endlessly(content, *args, work=None, read=reader.read_quietly, **options):
    while content[:7] == b"endless":
        work.report(0.5, "Halfway")
        work.cancel.wait(0.1)
    return read(content, *args, work=work, **options)


if __name__ == "__main__":
    os.environ["DTR_KEEP_SECONDS"], repeats.MOST_REPEATS = str(KEPT_SECONDS), 1
    reader.read_quietly, prepared.begin = endlessly, bool
    if hasattr(signal, "SIGUSR1"):
        signal.signal(signal.SIGUSR1, count)
    main(["app", "--no-browser", "--port", sys.argv[1]])
