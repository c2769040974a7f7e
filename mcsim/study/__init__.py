"""Running a study, checking it, and storing and reading its results."""
