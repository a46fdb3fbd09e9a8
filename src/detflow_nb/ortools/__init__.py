"""Stand-ins for the flow classes of `ortools.graph.python`, so that a program changes only its import."""
