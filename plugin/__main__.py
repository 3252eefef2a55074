"""`python -m pyradplan_bao`."""

from pyradplan_bao.cli.main import main

main()
