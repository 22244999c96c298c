"""Replays a recording of `tape.py`: as machine code where it can, and otherwise in NumPy."""
