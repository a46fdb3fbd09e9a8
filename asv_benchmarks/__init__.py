"""Benchmarks for asv, and the seeded problems that they solve."""
