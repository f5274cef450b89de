"""For the tests, and for the examples in the docstrings and the manual."""

import os

os.environ["MPLBACKEND"] = "agg"
