"""Problems that reduce to a flow: transport, assignment and the cheapest maximum flow."""
