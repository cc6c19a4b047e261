"""`python -m dosefinding`."""

from dosefinding.cli import main

main()
