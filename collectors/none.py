"""The empty relation."""

from cpi import Collector


class NoCollector(Collector):
    """Frees nothing."""
