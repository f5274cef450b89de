"""Numbers with error bounds, and the SymPy functions that are evaluated with them."""
