"""What CircuitPython allows only in boot.py: a second serial port, and writing to the flash."""

import json
import time

import digitalio
import storage

from bracelet import boards
from bracelet.ports.circuitpython_port import find_pin


def prepare() -> None:
    """Either the firmware or the computer may write to the drive, never both.

    The firmware gets it, unless the button is pressed during the first second.
    """
    try:
        with open("wristlab.json") as file:
            settings = json.load(file)
    except (OSError, ValueError):
        return
    board = boards.profile(settings)
    # An ESP32 has too few USB endpoints for a second port, and uses the console.
    if not settings.get("wifi") and board["family"] != "esp32":
        import usb_cdc

        usb_cdc.enable(console=True, data=True)
    if board.get("button") is not None:
        # Held from the start, an ESP32's BOOT button would enter the ROM loader instead.
        with digitalio.DigitalInOut(find_pin(board["family"], board["button"])) as button:
            button.switch_to_input(digitalio.Pull.UP)
            for _ in range(20):
                time.sleep(0.05)
                if not button.value:
                    return
    storage.remount("/", readonly=False)
