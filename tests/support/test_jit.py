import os
import subprocess
import sys

import pytest

from uwnet.support import jit

RECEIVE = """
import hashlib, uwnet
from uwnet.modems.ofdm.modem import OfdmModem

plain, seen = OfdmModem.demodulate, hashlib.sha256()

def noting(*arguments):
    frames = plain(*arguments)
    for frame in frames:
        seen.update(repr(frame.measured).encode() + frame.inspect().decoded.tobytes())
    return frames

OfdmModem.demodulate = noting
changes = {"chain.relays": 1, "traffic.packets": 2}
print(uwnet.run("estimated", overrides=changes, in_process=True, store=False)["delivered"])
print(seen.hexdigest())
"""


@pytest.mark.parametrize("line", ["import numba", "from numba.extending import intrinsic"])
def test_a_change_to_imported_compiled_code_changes_the_stamp(line, tmp_path, monkeypatch):
    stamps = set()
    for version in "12":
        package = tmp_path / version / "uwnet"
        package.mkdir(parents=True)
        (package / "helper.py").write_text(f"{line}\nVALUE = {version}\n")
        (package / "user.py").write_text("import numba\nfrom uwnet.helper import VALUE\n")
        monkeypatch.setattr(jit, "_ROOT", package.parent)
        stamps.add(jit._stamp(package / "user.py"))
    assert len(stamps) == 2


@pytest.mark.slow
def test_kernels_round_alike_when_just_compiled_and_when_loaded(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, loaded = (
        subprocess.run(
            [sys.executable, "-c", RECEIVE], env=environment, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert "compiling" in fresh.stderr and not loaded.stderr
    assert fresh.stdout.startswith("4\n") and fresh.stdout == loaded.stdout
