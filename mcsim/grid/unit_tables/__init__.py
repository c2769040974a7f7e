"""Tables with a row for each unit: its outages, its terms of commitment, or the unit itself."""
