"""`python -m diagc` is the `diagc` command."""

import sys

from diagc._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
