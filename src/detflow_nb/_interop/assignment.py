"""Older pickles look for the class here."""

from detflow_nb._problems.assignment import NoAssignmentError as NoAssignmentError
