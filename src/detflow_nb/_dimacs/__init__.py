"""DIMACS problem files, and solution files in DIMACS form or JSON."""
