"""Expressions into the ring: their cases, roots, sums, residues and series."""
