"""The command as a process: its streams and its signals."""

import io
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from processes import in_fresh_process

from skanticluster._cli import main

TEXT = "x\n" + "".join(f"{row}.5\n" for row in range(40))
QUICK = "--parts 2 --effort 0"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and groups")


def test_a_dash_is_standard_input_and_standard_output(command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    assert len(command(f"assign - {QUICK} -o -").out.splitlines()) == 41
    assert not os.listdir()


def test_a_stream_that_takes_a_little_at_a_time_gets_every_row(command, monkeypatch):
    class Slow(io.BytesIO):
        def write(self, data):
            return super().write(data[:7])

    Path("in.csv").write_text(TEXT)
    expected = command(f"assign in.csv {QUICK}").out
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=Slow(), flush=lambda: None))
    assert main(f"assign in.csv {QUICK}".split()) == 0
    assert sys.stdout.buffer.getvalue() == expected


@posix_only
def test_ctrl_c_during_the_imports_prints_one_line():
    script = """
        import os, signal, sys

        class Interrupter:
            def find_spec(name, *_):
                if name == "sklearn":
                    os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Interrupter)
        sys.stderr = sys.stdout
        from skanticluster._cli import main
        sys.exit(main(["check", "in.csv", "--by", "x"]))
    """
    assert (
        in_fresh_process(script, prelude="", status=130) == "skanticluster: error: Interrupted.\n"
    )


@posix_only
def test_sigterm_while_writing_leaves_the_old_file_and_no_other(command, monkeypatch):
    def half(path, data, write=Path.write_bytes):
        write(path, data[:5])
        signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)

    Path("in.csv").write_text(TEXT)
    monkeypatch.setattr(Path, "write_bytes", half)
    assert command(f"assign in.csv {QUICK} -o in.csv --overwrite").status == 143
    assert (os.listdir(), Path("in.csv").read_text()) == (["in.csv"], TEXT)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@posix_only
def test_overwriting_keeps_the_group_and_the_permissions(command):
    groups = {12345} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not groups:
        pytest.skip("needs a second group")
    (path := Path("in.csv")).write_text(TEXT)
    os.chown(path, -1, min(groups))
    path.chmod(0o660)
    assert command(f"assign in.csv {QUICK} -o in.csv --overwrite").status == 0
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (min(groups), 0o660)
