"""The figures of shortfall on RTS-79: their speed, and whether their intervals hold."""
