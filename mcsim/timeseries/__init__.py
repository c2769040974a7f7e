"""Reading users' tables and time series as they were downloaded or saved."""
