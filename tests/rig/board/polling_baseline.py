"""The usual way to stream, as a baseline: read the output registers and publish JSON."""

import json
import struct

__import__("mount_flash")
memory = __import__("bracelet.memory").memory.Memory()
port, link, _ = __import__("bracelet.setup").setup.open_port_and_link(memory)
while not link.is_connected:
    link.poll(port.ticks_ms())
    port.wait_ms(10)
for register, value in ((0x15, 0x0C), (0x17, 0x02), (0x10, 0x09), (0x11, 0x09)):
    port.write_register(0x6A, register, value)
raw = bytearray(12)
while True:
    port.read_registers(0x6A, 0x22, raw)
    gx, gy, gz, ax, ay, az = struct.unpack("<6h", raw)
    sample = {
        "t": port.ticks_ms(),
        "a": [ax * 0.000244, ay * 0.000244, az * 0.000244],
        "g": [gx * 0.07, gy * 0.07, gz * 0.07],
    }
    link.publish("baseline/samples", json.dumps(sample).encode())
    link.flush()
