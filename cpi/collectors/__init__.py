"""The package that the files in the folder `collectors/` are loaded as.

cpi never imports the name `collectors`, since a user's own `collectors.py` may have it.
"""

from pathlib import Path

# The folder is beside `cpi/`, in a checkout and once installed. Its compiled modules are put here, and come first.
__path__.append(str(Path(__file__).parents[2] / "collectors"))
