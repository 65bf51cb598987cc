"""Where the broker is: given by the user, or remembered by the workspace."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote, urlsplit

from pydantic import Field

from wristlab.errors import BrokerError
from wristlab.files import write_text
from wristlab.validating import Schema, read_document

SETTINGS_NAME = "broker.json"
SETTINGS_FORMAT = 1
DEFAULT_PORT, DEFAULT_TLS_PORT = 1883, 8883


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    user: str = ""
    password: str = field(default="", repr=False)
    ca_file: str | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = "mqtts" if self.tls else "mqtt"
        return f"{scheme}://{host}:{self.port}"

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """mqtt[s]://[user:password@]host[:port]. $WRISTLAB_CA names the CA for TLS."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            tls = {"mqtt": False, "mqtts": True}[parts.scheme]
            port = parts.port or (DEFAULT_TLS_PORT if tls else DEFAULT_PORT)
            host = (parts.hostname or "").encode("idna").decode()
        except (KeyError, ValueError):
            host = ""
        if not host:
            # The text is not repeated, since it may hold a password.
            raise BrokerError(
                "A broker is given as mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST:PORT."
            )
        credentials = unquote(parts.username or ""), unquote(parts.password or "")
        return cls(host, port, tls, *credentials, os.environ.get("WRISTLAB_CA") if tls else None)


_Port = Annotated[int, Field(ge=1, le=65535)]


class _StoredAddress(Schema):
    host: Annotated[str, Field(min_length=1)]
    port: _Port
    tls: bool = False
    user: str = ""
    password: str = Field("", repr=False)
    ca_file: str | None = None


class BrokerSettings(Schema):
    """What `serve` last did for a workspace. `lan` says that its broker was open to the network.

    In a backup, `served_from` names the original.
    """

    address: _StoredAddress | None = None
    served_from: str = ""
    lan: bool = False
    embedded_port: _Port | None = None
    mqtt5_port: _Port | None = None
    lan_password: str = Field(default="", repr=False)
    dashboard_token: str = Field(default="", repr=False)


def given_broker(url: str | None) -> BrokerAddress | None:
    url = url or os.environ.get("WRISTLAB_BROKER")
    return BrokerAddress.parse(url) if url else None


def find_broker(folder: Path, url: str | None = None) -> BrokerAddress:
    """`url`, else $WRISTLAB_BROKER, else the one that `serve` last used for this workspace."""
    if address := given_broker(url):
        return address
    if remembered := read_settings(folder).address:
        return BrokerAddress(**remembered.model_dump(include={*_StoredAddress.model_fields}))
    raise BrokerError(
        f"The workspace {folder} has no broker yet. Run 'wristlab serve' in another terminal, or "
        "give --broker mqtt://HOST:PORT."
    )


def read_settings(folder: Path) -> BrokerSettings:
    path = folder / SETTINGS_NAME
    if not path.exists():
        return BrokerSettings()
    advice = "Delete it and run 'wristlab serve'; boards on Wi-Fi then need installing again."
    return read_document(BrokerSettings, path, SETTINGS_FORMAT, advice, max_mb=1)


def remember(folder: Path, address: BrokerAddress, **more: Any) -> None:
    settings = read_settings(folder).model_dump(exclude_unset=True) | {
        "format": SETTINGS_FORMAT,
        "address": asdict(address),
        **more,
    }
    write_text(folder / SETTINGS_NAME, json.dumps(settings, indent=2), private=True)
