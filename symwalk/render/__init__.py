"""Reports: LaTeX from templates, and PDF through the user's TeX engine."""
