"""The command `cpi play`, and the authentication of its server."""

import http.client
import json
import socket
from urllib.parse import urlsplit

import pytest
from serving import TIMEOUT_SECONDS, served

import cpi

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def test_only_the_token_or_its_cookie_gets_in_and_only_from_the_pages_own_origin(tmp_path):
    with served(tmp_path) as address:
        url = urlsplit(address)

        def ask(path, **headers):
            connection = http.client.HTTPConnection(url.hostname, url.port, timeout=TIMEOUT_SECONDS)
            connection.request("GET", path, headers={**(UPGRADE if path == SOCKET else {}), **headers})
            response = connection.getresponse()
            connection.close()
            return response

        with_token = f"/?{url.query}"
        page = ask(with_token)
        cookie, *flags = page.headers["set-cookie"].split("; ")
        assert page.status == 200
        assert {"HttpOnly", "SameSite=Strict"} <= set(flags)
        assert ask("/", Cookie=cookie).status == 200
        assert ask(SOCKET, Cookie=cookie, Origin=f"http://{url.netloc}").status == 101

        for path in ("/", "/?token=", "/?token=%C3%A9", with_token[:-1], "/favicon.ico", SOCKET):
            assert (ask(path).status, ask(path, Cookie=cookie[:-1]).status) == (403, 403), path
        for path in ("/", with_token, SOCKET):
            assert ask(path, Cookie=cookie, Host=f"localhost:{url.port}").status == 403
            for origin in ("null", "http://127.0.0.1", f"https://{url.netloc}"):
                assert ask(path, Cookie=cookie, Origin=origin).status == 403
        assert ask("/", Cookie=cookie, **{"Sec-Fetch-Site": "same-site"}).status == 403


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("cpi.cli.play_commands.find_spec", lambda _: None)
    answer = cli("play")
    assert answer.status == 2
    assert '".[play]"' in answer.err


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("nowhere.cpi", "no such file"),
        ("spooler", "is a folder"),
        ("connection-pool --set wrokers=2", "did you mean `workers`"),
        ("connection-pool --gc refcount --gc tracnig", "did you mean `tracing`"),
        ("--witness w.json", "needs its model"),
        ("connection-pool --witness w.json", "cannot read w.json"),
    ],
)
def test_bad_arguments_are_refused_before_it_listens(cli, args, message):
    pytest.importorskip("nicegui")
    answer = cli("play", "--no-browser", *args.split())
    assert (answer.status, answer.out) == (2, "")
    assert message in answer.err


def test_a_port_that_is_taken_is_named(cli):
    pytest.importorskip("nicegui")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        answer = cli("play", "--no-browser", "--port", port := taken.getsockname()[1])
    assert answer.status == 2
    assert f"cannot listen on port {port}" in answer.err


@pytest.mark.parametrize("gc", ["mine.py:Mine", "refcount@mine.py:Mine", "refcount@every=1,mine.py:Mine"])
def test_a_witness_loads_no_python(cli, tmp_path, gc):
    pytest.importorskip("nicegui")
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()")
    cpi.explore("connection-pool", save="w.json")
    data = json.loads((tmp_path / "w.json").read_text())
    data["witnesses"][0]["gc"] = gc
    (tmp_path / "w.json").write_text(json.dumps(data))
    assert cli("play", "connection-pool", "--no-browser", "--witness", "w.json").status == 2
    assert not (tmp_path / "ran").exists()
