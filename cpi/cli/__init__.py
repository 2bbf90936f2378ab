"""The command line: it reads arguments, calls the API and prints."""

import atexit
import gc

# Before anything is imported: cpi makes many objects and few cycles, so Python need seldom look, and not at exit.
gc.set_threshold(50_000)
atexit.register(gc.freeze)
