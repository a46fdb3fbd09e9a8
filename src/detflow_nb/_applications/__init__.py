"""Problems that reduce to a flow with convex costs."""
