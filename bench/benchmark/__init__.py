"""Measures mcdos beside memcached. scripts/benchmark runs it."""
