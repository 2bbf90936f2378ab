"""The built-in collectors, one relation a file. cpi finds them through entry points, like anyone else's."""

from collectors.finaliser import Finaliser
from collectors.lease import Lease
from collectors.manual import Manual
from collectors.none import NoCollector
from collectors.refcount import RefCount
from collectors.signals import Signals
from collectors.tracing import Tracing
from collectors.young import Young

__all__ = ["Finaliser", "Lease", "Manual", "NoCollector", "RefCount", "Signals", "Tracing", "Young"]
