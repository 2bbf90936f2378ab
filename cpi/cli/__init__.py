"""The command line: arguments in, reports out. Each command imports what it alone needs."""
