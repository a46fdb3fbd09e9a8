"""What NetworkX shows about the backend. Every `import networkx` loads this file, so it imports nothing heavy."""

from typing import Any

_FUNCTIONS = (
    "capacity_scaling",
    "gomory_hu_tree",
    "max_flow_min_cost",
    "maximum_flow",
    "maximum_flow_value",
    "min_cost_flow",
    "min_cost_flow_cost",
    "minimum_cut",
    "minimum_cut_value",
    "network_simplex",
)


def backend_info() -> dict[str, Any]:
    method = {"method : str, optional": 'The method of detflow-nb to run, "auto" by default.'}
    return {
        "backend_name": "detflow",
        "project": "detflow-nb",
        "package": "detflow_nb",
        "short_summary": "Exact, deterministic flows, compiled by Numba.",
        "functions": {name: {"additional_parameters": method} for name in _FUNCTIONS},
    }
