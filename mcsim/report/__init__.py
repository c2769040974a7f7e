"""The report: a study's findings in plain words, its figures, and the page that holds them."""
