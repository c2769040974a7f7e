"""The paper's experiments. Run them with ``python -m benchmarks.paper``."""
