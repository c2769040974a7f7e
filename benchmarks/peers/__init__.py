"""What mcsim is timed against: solver loops, each in the formulations that may suit it."""
