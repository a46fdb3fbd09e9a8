"""Assignment and transport on a dense cost matrix, with no list of its arcs."""
