"""Work on files: replay, comparison, plots and reports."""
