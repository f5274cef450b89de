"""Plots of laws and formulas. Only `figures` needs matplotlib, and only when it draws."""
