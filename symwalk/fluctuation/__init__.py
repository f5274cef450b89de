"""Walks with long jumps: the kernel's roots, and the Wiener-Hopf factors."""
