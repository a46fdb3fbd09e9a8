"""`python -m detflow_nb` is the `detflow` command."""

import sys

from detflow_nb._cli import main

if __name__ == "__main__":
    sys.exit(main())
