"""The phone's page, and where its motion arrives."""

import asyncio
from collections.abc import Callable
from importlib import resources
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from wristlab.errors import WristlabError
from wristlab.workflows.phones import Phones

_MOST_BYTES = 400_000
_Value = Annotated[float, Field(ge=-1e5, le=1e5)]
_Time = Annotated[float, Field(ge=0, le=1e11)]


class Batch(BaseModel):
    format: Literal[1]
    browser: Annotated[str, Field(min_length=1, max_length=64)]
    rows: list[tuple[_Time, _Value, _Value, _Value, _Value, _Value, _Value]]


def phone_routes(phones: Phones, headline: Callable[[str], tuple[str, str]]) -> list[Route]:
    """`headline(device)` gives what the phone shows: a few large words, and a line."""
    page, script = (
        (resources.files(__package__) / name).read_text(encoding="utf-8")
        for name in ("page.html", "script.js")
    )

    def take(batch: Batch) -> dict[str, str]:
        device = phones.feed(batch.browser, batch.rows)
        big, small = headline(device)
        return {"name": device, "big": big, "small": small}

    async def receive(request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > _MOST_BYTES:
                return PlainTextResponse("That is too much motion at once.", 413)
        try:
            return JSONResponse(await asyncio.to_thread(take, Batch.model_validate_json(body)))
        except ValidationError:
            return PlainTextResponse("The motion was not understood. Load this page again.", 400)
        except WristlabError as error:
            return PlainTextResponse(str(error), 503)

    return [
        Route("/phone", lambda _: HTMLResponse(page)),
        Route("/phone/script.js", lambda _: Response(script, media_type="text/javascript")),
        Route("/phone/motion", receive, methods=["POST"]),
    ]
