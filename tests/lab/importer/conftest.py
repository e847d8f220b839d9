import tomllib

import pytest


@pytest.fixture
def attempt(command, tmp_path):
    def run(*files, options=()):
        for i, content in enumerate(files):
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"in{i}").write_bytes(data)
        names = [f"in{i}" for i in range(len(files))]
        return command("import", *names, "--out", "out.toml", "--force", *options)

    return run


@pytest.fixture
def imported(attempt, tmp_path):
    """Return the tables that were written, and what the terminal said."""

    def run(*files, options=()):
        result = attempt(*files, options=options)
        assert result.status == 0, result.err
        return tomllib.loads((tmp_path / "out.toml").read_text("utf-8")), result.out

    return run


@pytest.fixture
def refused(attempt, tmp_path):
    """Return the error, once it has proved to be one line that leaves no file."""

    def run(*files, options=()):
        (tmp_path / "out.toml").unlink(missing_ok=True)
        result = attempt(*files, options=options)
        assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
        assert not (tmp_path / "out.toml").exists()
        return result.err

    return run
