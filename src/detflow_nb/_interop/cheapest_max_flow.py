"""Older pickles look for the class here."""

from detflow_nb._problems.cheapest_max_flow import MaxFlowMinCostResult as MaxFlowMinCostResult
