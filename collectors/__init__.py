"""The built-in collectors, one relation a file. cpi finds them through entry points, like anyone else's.

Each file is loaded once, as a module of `cpi.collectors`. This package gives the same modules a second name.
"""

import sys
from importlib import import_module
from pkgutil import iter_modules

for _name in [module.name for module in iter_modules(__path__)]:
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"cpi.collectors.{_name}")

from collectors.finaliser import Finaliser
from collectors.lease import Lease
from collectors.manual import Manual
from collectors.none import NoCollector
from collectors.refcount import RefCount
from collectors.regions import Regions
from collectors.signals import Signals
from collectors.tracing import Tracing
from collectors.young import Young

__all__ = ["Finaliser", "Lease", "Manual", "NoCollector", "RefCount", "Regions", "Signals", "Tracing", "Young"]
