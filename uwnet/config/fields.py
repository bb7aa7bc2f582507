"""The building blocks of every settings section."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)


class SettingError(ValueError):
    """Raised by a check across several keys, to say which key the user should look at."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key  # relative to the section that raises

    @staticmethod
    @contextmanager
    def under(*key: str | int) -> Iterator[None]:
        """Name `key` as the place of a failure to validate inside the block."""
        try:
            yield
        except ValidationError as error:
            message = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise SettingError(message, *key) from None


class Section(BaseModel):
    """An immutable group of settings. A docstring under a field is its entry in the reference,
    which docs/generate.py writes."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def given(self) -> dict[str, Any]:
        """The keys that were written out, as opposed to left at their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def changed(self, *keys: str) -> list[str]:
        """Those of `keys` that differ from their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    @field_validator("*", mode="before")
    @classmethod
    def _as_people_write(cls, value: Any, info: ValidationInfo) -> Any:
        field = cls.model_fields[info.field_name or ""]
        if value is None and field.default_factory is not None:  # a heading with nothing under it
            return {}
        kinds = set(_kinds(field.annotation))
        if Literal in kinds and isinstance(value, str):
            value = value.strip().lower()
        if kinds & {int, float} and not kinds & {bool, str, Any}:
            return _number(value)
        return value


def _kinds(annotation: Any) -> Iterator[Any]:
    """The plain types that an annotation is made of; `Literal` stands for its words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from (Literal if isinstance(a, str) else type(a) for a in arguments)
    elif origin is None:
        yield annotation
    else:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _kinds(argument)


def _number(value: Any) -> Any:
    """Read a quoted number, and refuse what pydantic would take for one by mistake."""
    if isinstance(value, list | tuple):
        return [_number(item) for item in value]
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?[\d.]*,[\d.,]+", text):
        raise ValueError(
            f"'{value}' has a comma; write a decimal point, and no thousands separator"
        )
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return value


class Located(str):
    """Text from outside the file at hand. If it is a relative path, it starts from `folder`."""

    folder: Path

    @classmethod
    def at(cls, text: str, folder: Path) -> "Located":
        located = cls(text)
        located.folder = folder
        return located


def _existing_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value):
        raise ValueError(f"expected the path of a file, not {value!r}")
    context = info.context or {}
    if context.get("elsewhere"):  # settings from another host, whose files are not needed here
        return Path(value)
    folder = value.folder if isinstance(value, Located) else context.get("folder", Path())
    full = folder / os.path.expanduser(value)  # noqa: PTH111 (Path's version can raise)
    try:
        if not full.exists() and "\\" in str(value):  # written on Windows
            full = folder / str(value).replace("\\", "/")
        full = full.resolve()
        if not full.is_file():
            raise ValueError(f"{full} " + ("is not a file" if full.exists() else "does not exist"))
    except OSError as error:
        raise ValueError(f"cannot read {full}: {error.strerror}") from None
    return full


InputFile = Annotated[Path, BeforeValidator(_existing_file)]
"""A file that exists. A relative path starts from the folder of the file that names it."""
