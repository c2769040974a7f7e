"""The DC optimal power flow of one hour, posed for `psnn` and solved in blocks."""
