import json

import pytest

from bnplant.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main(command.split()) == status
        captured = capsys.readouterr()
        if "--format json" in command:
            return json.loads(captured.out, parse_constant=pytest.fail)
        return captured

    return run
