"""Which units are on in each hour, and a lower bound on what any such schedule costs."""
