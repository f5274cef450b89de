"""Finitely many jumps, with any barriers: strips, and the renewals between them (KI62)."""
