"""Collectors as users give them: the interface, policies, `--gc` text and plug-ins."""
