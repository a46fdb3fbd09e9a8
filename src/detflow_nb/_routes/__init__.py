"""Flows as paths and cycles."""
