"""What the firmware's tests run on: a board for the real MicroPython, brokers, and a bad
network.
"""
