"""ST's `reg_config` JSON format, version 2."""

import json
from typing import Any

from wristlab.errors import FileError
from wristlab.mlc.script import (
    FIRST_RESULT_REGISTER,
    Action,
    Identifier,
    Operation,
    Script,
    checked_operation,
    output_name,
    output_register_name,
)
from wristlink import __version__


def parse(document: Any, source: str) -> Script:
    sensors = document.get("sensors") if isinstance(document, dict) else None
    if not isinstance(sensors, list) or not sensors:
        raise FileError(
            f"{source} is JSON, but not a register configuration: it has no 'sensors' list. "
            "Use the configuration file that ST's tool generated."
        )
    if len(sensors) > 1:
        raise FileError(f"{source} configures {len(sensors)} sensors. Keep one in 'sensors'.")
    place = "the sensor"
    try:
        version = str(document.get("json_format", {}).get("version", "2.0"))
        if version.split(".")[0] not in ("1", "2"):
            raise FileError(f"{source} has format {version}; this Wristlab reads up to 2.x.")
        sensor, operations = sensors[0], []
        for number, entry in enumerate(sensor["configuration"], 1):
            place = f"operation {number}"
            if "type" in entry or "comment" not in entry:
                operations.append(_operation(entry, source, place))
        place = "'outputs'"
        labels = {
            _number(output["reg_addr"]): {
                _number(result["code"]): str(result["label"]) for result in output["results"]
            }
            for output in sensor.get("outputs", [])
            if output.get("results") and output.get("core", "MLC").upper() in ("MLC", "FSM")
        }
        place = "'mlc_identifiers'"
        identifiers = tuple(
            Identifier(_number(item["fifo_tag"]), _number(item["id"]), str(item["label"]))
            for item in sensor.get("mlc_identifiers", [])
        )
        place = "'name'"
        names = sensor.get("name") or [None]
        chip = names if isinstance(names, str) else names[0] and str(names[0])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise FileError(f"{source}, {place}: {problem}. Export the file again.") from None
    return Script(tuple(operations), chip, labels, identifiers, source)


def _number(value: Any) -> int:
    text = str(value).strip().lower()
    return int(text, 16 if text.startswith("0x") else 10)


def _operation(entry: dict[str, Any], source: str, place: str) -> Operation:
    action = Action[entry["type"].upper()]
    address = 0 if action is Action.DELAY else _number(entry["address"])
    data = 0 if action is Action.READ else _number(entry["data"])
    return checked_operation(action, address, data, source, place)


def _entry(operation: Operation) -> dict[str, str]:
    entry = {"type": operation.action.name.lower()}
    if operation.action is Action.DELAY:
        return entry | {"data": str(operation.data)}
    entry["address"] = f"0x{operation.address:02X}"
    return entry if operation.action is Action.READ else entry | {"data": f"0x{operation.data:02X}"}


def render(script: Script) -> str:
    outputs = [
        {
            "name": output_name(address),
            "core": "MLC" if address >= FIRST_RESULT_REGISTER else "FSM",
            "type": "uint8_t",
            "len": "1",
            "reg_addr": f"0x{address:02X}",
            "reg_name": output_register_name(address, script.chip),
            "results": [
                {"code": f"0x{code:02X}", "label": name} for code, name in sorted(names.items())
            ],
        }
        for address, names in sorted(script.labels.items())
    ]
    identifiers = [
        {"fifo_tag": f"0x{item.fifo_tag:02X}", "id": f"0x{item.address:04X}", "label": item.label}
        for item in script.identifiers
    ]
    sensor = {
        "name": [script.chip] if script.chip else [],
        "configuration": [_entry(operation) for operation in script.operations],
        "outputs": outputs,
        "mlc_identifiers": identifiers,
    }
    document = {
        "json_format": {"type": "reg_config", "version": "2.0"},
        "application": {"name": "Wristlab", "version": __version__},
        "sensors": [sensor],
    }
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
