"""What the hours of shortfall show: their events, their causes, and what would relieve them."""
