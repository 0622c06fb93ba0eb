"""Reports: one self-contained HTML file for each book and as-of date."""
