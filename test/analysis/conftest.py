import json

import pytest

from softmpc_ros.cli import main


@pytest.fixture
def replay(capsys):
    """Runs the command, and gives its JSON or, for exit status 2, its error message."""

    def run(*arguments):
        capsys.readouterr()
        status = main(["replay", *map(str, arguments), "--json"])
        output = capsys.readouterr()
        return json.loads(output.out) if status == 0 else output.err

    return run
