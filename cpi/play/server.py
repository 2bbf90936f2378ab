"""The web server of the page, which listens on the loopback address."""

from __future__ import annotations

import os
import socket
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from cpi import CpiError
from cpi.play.auth import HOST, TokenAuth
from cpi.play.launch import Launch
from cpi.play.playground import Playground

_RECONNECT_SECONDS = 120  # a page that is cut off for longer is reloaded, and keeps only its text


def serve(launch: Launch, port: int, browser: bool) -> None:
    """Serve the page until Ctrl-C is pressed. Port 0 means any free port."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        message = f"cannot listen on port {port}: {os.strerror(error.errno or 0)}"
        raise CpiError(message, hint="choose another with --port, or leave that out") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @ui.page("/", response_timeout=60)
    def page() -> None:
        ui.add_css(Path(__file__).with_name("play.css").read_text("utf-8"))
        try:
            Playground(launch)
        except CpiError as error:  # the model's file has gone
            ui.label(error.message).classes("problem error")

    app = FastAPI(openapi_url=None)
    ui.run_with(
        app,
        title="cpi play",
        favicon="π",
        tailwind=False,
        reconnect_timeout=_RECONNECT_SECONDS,
        message_history_length=100,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    auth = TokenAuth(app, listener.getsockname()[1])
    config = uvicorn.Config(auth, log_level="error", proxy_headers=False, timeout_graceful_shutdown=2)
    print(auth.address, flush=True)
    if browser:
        threading.Thread(target=webbrowser.open, args=[auth.address], daemon=True).start()
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
