"""`python -m cpi`"""

from cpi.cli.app import main

main()
