"""Simulated studies with the everyday features of real ones, for bench/everyday.py."""
