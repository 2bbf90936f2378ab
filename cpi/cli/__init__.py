"""The command line: it reads arguments, calls the API and prints."""
