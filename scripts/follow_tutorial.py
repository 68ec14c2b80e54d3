"""Follows docs/tutorials/own-diagrams.md in the current directory, as a reader would.

It saves each block that starts with a file's name, and runs each block of shell commands with
the Python that runs this script.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "tutorials" / "own-diagrams.md"
PRELUDE = 'python() { "$PYTHON" "$@"; }\ndiagc() { python -m diagc "$@"; }\n'

for language, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.M):
    if language == "sh":
        environment = {**os.environ, "PYTHON": sys.executable}
        subprocess.run(["sh", "-ec", PRELUDE + block], env=environment, check=True)
    else:
        Path(block.split()[1]).write_text(block)
