"""The parts of `detflow_nb.plot`. None imports Matplotlib until it draws."""
