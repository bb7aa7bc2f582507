"""ZeroMQ addresses as users write them."""

import ipaddress
import re
import socket

from uwnet.errors import InputError

DEFAULT = "tcp://127.0.0.1:24500"
_TCP = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5}|\*)")
_EVERYWHERE = ("*", "0.0.0.0", "[::]")


def checked(text: str, *, listening: bool) -> str:
    """The address in full. Port 0 lets a listener take any free port."""
    if text.startswith("ipc://") and len(text) > len("ipc://"):
        return text
    match = _TCP.fullmatch(text.strip())
    port = -1 if match is None else 0 if match[2] == "*" else int(match[2])
    if match is None or not (0 if listening else 1) <= port <= 65535:
        raise InputError(f"{text}: expected an address such as {DEFAULT} or ipc://PATH")
    if not listening and match[1] in _EVERYWHERE:
        raise InputError(f"{text}: to connect, name one host")
    host = "127.0.0.1" if match[1] == "localhost" else match[1]
    return f"tcp://{host}:{port or '*'}"


def is_local(address: str) -> bool:
    """Whether only this machine can reach it."""
    if address.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(_host(address).strip("[]")).is_loopback
    except ValueError:
        return False


def beside(scheduler: str) -> str:
    """Where a broker listens unless it is told: as near as its scheduler allows."""
    if scheduler.startswith("ipc://"):
        return f"{scheduler}-broker"
    return "tcp://127.0.0.1:*" if is_local(scheduler) else "tcp://0.0.0.0:24501"


def reachable(bound: str) -> str:
    """The address to give to others: this host's name in place of a wildcard."""
    if bound.startswith("tcp://") and _host(bound) in _EVERYWHERE:
        return f"tcp://{socket.gethostname()}:{bound.rpartition(':')[2]}"
    return bound


def _host(address: str) -> str:
    return address.removeprefix("tcp://").rpartition(":")[0]
