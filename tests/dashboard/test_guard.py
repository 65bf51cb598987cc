import asyncio

import pytest

from wristlab.dashboard.guard import Guard


def outcome(token=None, kind="http", query="", **headers):
    sent = []

    async def app(scope, receive, send):
        await send({"type": "let through"})

    async def send(message):
        sent.append(message)

    pairs = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    scope = {"type": kind, "headers": pairs, "query_string": query.encode()}
    asyncio.run(Guard(app, token)(scope, None, send))
    return sent[0].get("status", sent[0]["type"])


@pytest.mark.parametrize("host", ["localhost:8080", "127.0.0.1:1", "[::1]:8080"])
def test_this_machine_is_let_through(host):
    assert outcome(host=host, origin=f"http://{host}") == "let through"


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"host": "other.example"},
        {"host": "127.0.0.1.other.example"},
        {"host": "[bad"},
        {"host": "localhost:8080", "origin": "http://other.example"},
        {"host": "localhost:8080", "origin": "http://localhost:9"},
        {"host": "localhost:8080", "origin": "null"},
    ],
)
def test_foreign_hosts_and_origins_are_refused(headers):
    assert outcome(**headers) == 403
    assert outcome(kind="websocket", **headers) == "websocket.close"
    assert outcome("secret", cookie="wristlab-token=secret", **headers) == 403


def test_an_exposed_dashboard_needs_its_token():
    assert outcome("secret", host="127.0.0.1") == 401
    assert outcome("secret", host="127.0.0.1", query="token=é") == 401
    assert outcome("secret", "websocket", host="127.0.0.1") == "websocket.close"
    assert outcome("secret", host="127.0.0.1", query="token=secret") == 307
    assert outcome("secret", host="127.0.0.1", cookie="wristlab-token=secret") == "let through"


def test_an_oversized_upload_is_refused_before_it_is_read():
    assert outcome(host="localhost", content_length=str(1 << 30)) == 413
