"""mcdos-report: JSON results become figures (figures.py), and figures a page (page.py)."""
