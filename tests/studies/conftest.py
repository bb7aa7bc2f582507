import signal
import warnings

import pytest

from uwnet.cli.main import main


@pytest.fixture
def uwnet_command(capsys):
    """Run the command in this process. Gives its exit status, output and messages."""

    def run(*arguments):
        handler = signal.getsignal(signal.SIGTERM)
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        signal.signal(signal.SIGTERM, handler)
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
