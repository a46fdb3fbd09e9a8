"""Older pickles look for the class here."""

from detflow_nb._problems.transport import OptimalTransport as OptimalTransport
