import gzip
import io
import subprocess
import sys
import tracemalloc

import pytest

from streamseg.cli.file_options import open_readings
from streamseg.core.errors import StreamsegError
from streamseg.feeds.files import read_text
from tests.feeds.files.opening import CLEAN, READINGS, T0, parse, rows

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(read, encoding):
    content = rows("{t},7,{p}", header="time,Bad,Küche").replace("\n", "\r\n").encode(encoding)
    assert read(content, "--column", "Küche") == READINGS
    assert read(gzip.compress(content), "--column", "Küche") == READINGS


def test_encoding_option(read):
    content = rows("{t},7,{p}", header="time,a,чайник").encode("cp1251")
    assert read(content, "--column", "чайник", "--encoding", "cp1251") == READINGS


def test_standard_input_from_a_pipe_without_heavy_imports():
    script = (
        "import sys; from tests.feeds.files.opening import parse\n"
        "from streamseg.cli.file_options import open_readings\n"
        "count = len(list(open_readings(parse('-'))))\n"
        "print(count, {'numpy', 'pydantic', 'rich'} & {*sys.modules})"
    )
    piped = gzip.compress(CLEAN.encode())
    assert subprocess.check_output([sys.executable, "-c", script], input=piped) == b"3 set()\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [(gzip.compress(CLEAN.encode())[:-12], "gzip data is damaged"), (b"PK\x03\x04..", "as CSV")],
    ids=["cut short", "workbook"],
)
def test_unreadable_bytes(read, content, message):
    with pytest.raises(StreamsegError, match=message):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(StreamsegError, match=r"absent.*No such file"):
        open_readings(parse(tmp_path / "absent"))
    with pytest.raises(StreamsegError, match=r"absent.*No such file"):
        read_text(tmp_path / "absent")


def test_newest_first_streams_in_little_memory(save):
    path = save("".join(f"{T0 - i},{i}\n" for i in range(50_000)))
    readings = open_readings(parse(path))
    tracemalloc.start()
    try:
        assert all(time == T0 - 49_999 + i for i, (time, _) in enumerate(readings))
        assert tracemalloc.get_traced_memory()[1] < 1_500_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("terminal", [True, False])
def test_bar_only_on_a_terminal_and_never_in_piped_data(save, monkeypatch, capsys, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    for time, _ in open_readings(parse(save(rows("{t},{p}", ["100.25"] * 60_000)))):
        if time == T0:
            print("data")
    assert ("Reading" in screen.getvalue()) == terminal
    assert capsys.readouterr().out == "data\n"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_read_text(save, caplog, encoding):
    path = save('[a]\r\nname\xa0= "Kü\xa0che"\r\n'.encode(encoding))
    assert read_text(path) == '[a]\nname = "Kü\xa0che"\n'
    assert ("line 2 should not hold 'ü'" in caplog.text) == (encoding == "cp1252")


def test_stray_byte_in_text_is_refused(save):
    with pytest.raises(StreamsegError, match="line 2: byte 0xe9"):
        read_text(save("ü\n".encode() + b"\xe9\n"))
