"""Cost scaling, which is "push_relabel" for minimum-cost flow."""
