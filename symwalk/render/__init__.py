"""Reports: LaTeX and HTML from templates, and PDF through the user's TeX engine."""
