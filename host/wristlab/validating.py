"""The base of every schema for JSON that comes from a file or a bracelet."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from wristlab.errors import FileError
from wristlab.files import PathLike, check_format, parse_json, read_text

Count = Annotated[int, Field(ge=0, lt=2**53)]
_MAX_DOCUMENT_MB = 16


class Schema(BaseModel):
    """Converts nothing, and keeps the fields that a later release may add."""

    model_config = ConfigDict(strict=True, extra="allow", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Schema)


def place_of(error: ValidationError) -> list[str]:
    """The keys that lead to the first value at fault."""
    return [str(key) for key in error.errors()[0]["loc"]]


def check_file(schema: type[S], document: object, path: PathLike, advice: str) -> S:
    """Raises FileError, naming the file, the first key at fault and what to do."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        place = "".join(f" at {key!r}" for key in place_of(error)[:1])
        raise FileError(f"{path} is damaged{place}. {advice}") from None


def read_document(
    schema: type[S],
    path: PathLike,
    supported_format: int,
    advice: str,
    max_mb: int = _MAX_DOCUMENT_MB,
) -> S:
    """A JSON file of ours. One of a later format is refused with advice to upgrade."""
    document = parse_json(read_text(path, max_mb), path)
    if isinstance(document, dict):
        check_format(document, supported_format, path)
    return check_file(schema, document, path, advice)
