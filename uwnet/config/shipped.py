"""The topologies, studies and node programs that come with the package."""

from pathlib import Path

from uwnet.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(name: str) -> Path:
    """The shipped folder `topologies` or `nodes`: inside a wheel, or beside a checkout's code."""
    installed = _PACKAGE / "_shipped" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def names() -> list[str]:
    return sorted(path.stem for path in folder("topologies").glob("*.yaml"))


def find(source: str | Path) -> Path:
    """The file `source` if there is one, or else the shipped file of that name."""
    path = Path(source)
    name = str(source).removesuffix(".yaml")
    try:
        if name in names() and not path.is_file():
            return folder("topologies") / f"{name}.yaml"
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{source}: cannot read it: {error.strerror}") from None
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{source}: no such file")
    raise InputError(f"{source}: no such file, nor a shipped name; {suggestion(name, names())}")
