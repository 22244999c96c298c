"""The page's server, without a browser."""

import http.client
import sys
from urllib.parse import urlsplit

import pytest
from browser import served
from typer.testing import CliRunner

from bayes_adt.cli.app import app


@pytest.fixture
def address(tmp_path):
    with served(tmp_path) as (_, found):
        yield found


def status(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=30)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    connection.close()
    return response.status, response.getheader("set-cookie", "").partition(";")[0]


def test_requests_need_the_token_and_our_own_host_and_origin(address):
    parts = urlsplit(address)
    found, cookie = status(address, f"/?{parts.query}")
    ours = {"Cookie": cookie, "Origin": f"http://{parts.netloc}"}
    socket = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    socket["Sec_WebSocket_Key"] = "A" * 22 + "=="
    assert found == status(address, "/page.css", **ours)[0] == 200
    assert status(address, "/websocket/", **socket, **ours)[0] == 101
    for change in (
        {"Cookie": ""},
        {"Cookie": f"{cookie}x"},
        {"Host": f"elsewhere.example:{parts.port}"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": f"http://127.0.0.1:{parts.port + 1}"},
    ):
        for path, method, more in (
            ("/", "GET", {}),
            ("/page.js", "GET", {}),
            ("/session/a/upload/b", "POST", {}),
            ("/websocket/", "GET", socket),
        ):
            assert status(address, path, method, **more, **ours | change) == (403, "")
    assert status(address, "/?token=wrong")[0] == 403
    assert status(address, "/websocket/", **socket, Cookie=cookie)[0] == 403
    large = status(address, "/session/a/upload/b", "POST", Content_Length="50000001", **ours)
    assert large[0] == 413


def test_without_the_extra_the_command_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    result = CliRunner().invoke(app, ["app"])
    assert result.exit_code == 2
    assert 'pip install ".[app]"' in result.output
