"""`python -m cpi`, which is the same as `cpi`."""

import os
import sys

# Python puts the current folder first on the path, where a user's `queue.py` would hide the standard library's.
# A checkout of cpi stays there, so that workers run the same code.
try:
    if not sys.flags.safe_path and sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):
        del sys.path[0]
except FileNotFoundError:  # the current folder has been deleted
    pass

from cpi.cli.app import main

main()
