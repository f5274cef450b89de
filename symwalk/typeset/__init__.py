"""Expressions as a paper prints them: LaTeX, plain text, and lines that fit the page."""
