"""The harnesses of tools/fuzz.py."""
