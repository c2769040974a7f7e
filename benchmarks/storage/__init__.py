"""The benchmarks of storage with foresight: speed, memory, and a sweep over PGLib."""
