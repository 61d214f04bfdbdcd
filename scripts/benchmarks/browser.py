"""The browser's viewer: the size of its page, and its decoding against the native viewer's on the same messages."""

import base64
import contextlib
import os
import shutil
import socket
import struct
import subprocess
import threading
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from selenium import webdriver

from . import product, table

ROUNDS = 15
#: The page's own module decodes the recording. The first rounds let the browser optimize it.
IN_PAGE = """
const [text, rounds, done] = arguments;
const recording = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
import("./isostream-viewer.js").then(async (viewer) => {
    const times = [];
    for (let round = 0; round < rounds; round++) {
        times.push(viewer.time_decoding(recording));
        await new Promise((resume) => setTimeout(resume, 100));
    }
    done(times);
});
"""


def messages_in(stream: bytes) -> bytes:
    """The binary messages in what a WebSocket server has sent, each after its length."""
    at = stream.index(b"\r\n\r\n") + 4
    messages = []
    while at + 2 <= len(stream):
        kind, length = stream[at] & 0x0F, stream[at + 1]
        extra = {126: 2, 127: 8}.get(length, 0)
        length = int.from_bytes(stream[at + 2 : at + 2 + extra]) if extra else length
        at += 2 + extra + length
        if kind == 2 and at <= len(stream):
            messages.append(struct.pack("<I", length) + stream[at - length : at])
    return b"".join(messages)


def record(server: product.Server, views: Sequence[product.View]) -> bytes:
    """What `server` sends for `views`, taken by a relay on loopback."""
    address = urlsplit(server.url)
    sent = bytearray()

    def pass_on(source: socket.socket, sink: socket.socket, copy: bytearray) -> None:
        while piece := source.recv(1 << 16):
            copy += piece
            sink.sendall(piece)
        # The other end may have gone already.
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)

    def relay(listener: socket.socket) -> None:
        with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", address.port or 0)) as far:
            threading.Thread(target=pass_on, args=(near, far, bytearray()), daemon=True).start()
            pass_on(far, near, sent)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=relay, args=(listener,), daemon=True)
        thread.start()
        url = server.url.replace(address.netloc, f"127.0.0.1:{listener.getsockname()[1]}")
        product.Server(url, server.pid, server.script).replay(views)
        thread.join()
    return messages_in(bytes(sent))


def page_bytes(page: str) -> int:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    urls = [page, *(f"{page.split('?')[0]}isostream-viewer.{ending}" for ending in ("js", "wasm"))]
    return sum(len(direct.open(urllib.request.Request(url, None, {"Accept-Encoding": "gzip"})).read()) for url in urls)


def run(file: Path, iso: float | None, folder: Path) -> None:
    store = product.Store.ingest([file], folder)
    iso = store.suggested_iso() if iso is None else iso
    manifest = Path(os.environ["ISOSTREAM_PROJECT"]) / "client/connection/Cargo.toml"
    native = ["cargo", "bench", "--quiet", "--manifest-path", str(manifest), "--bench", "decoding", "--"]
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or "chromium"
    for flag in ("--headless=new", "--no-sandbox", "--disable-background-networking", "--enable-unsafe-swiftshader"):
        options.add_argument(flag)
    view = {**store.camera(), "iso": iso}
    cases = {
        "Pixel splats": {**view, "budget": 1_000_000},
        "Triangles": {**view, "draw_as": "triangles"},
        "A slice": {**view, "surfaces": [], "iso": None, "slice": {"normal": [1, 0.5, 0.5]}},
    }
    rows = []
    with (
        store.serve() as server,
        webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as it,
    ):
        page = server.url.replace("ws", "http", 1)
        it.set_script_timeout(300)
        # Without a token the page draws nothing that would compete.
        it.get(page.split("?")[0])
        while not it.execute_script("return document.querySelector('canvas').dataset.standing"):
            pass
        for name, case in cases.items():
            recording = record(server, [case])
            (folder / "recording").write_bytes(recording)
            lines = subprocess.check_output([*native, str(folder / "recording"), str(ROUNDS)], text=True).split()
            own = median(map(float, lines))
            times = it.execute_async_script(IN_PAGE, base64.b64encode(recording).decode(), ROUNDS)
            rows.append([name, len(recording), own, median(times), median(times) / own, times[0]])
        print(f"The page has {page_bytes(page):,} bytes, compressed.\n")
    header = ["View", "Bytes", "Native, ms", "Browser, ms", "Ratio", "Browser's first round, ms"]
    table.show("Decoding in the browser", header, rows)
