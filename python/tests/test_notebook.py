import json
import shutil
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from chromium import Chromium
from conftest import eventually, free_port

import isostream

EXAMPLE = Path(__file__).parents[1] / "example.ipynb"


def test_the_view_is_checked_and_merged_as_a_scripts_is(ball):
    viewer = isostream.open(ball).viewer(iso=np.float32(3), eye=(1, 2, 3))
    viewer.update(colour="red", **{"from": "+z"})
    assert (viewer.view["iso"], viewer.view["colour"], "eye" in viewer.view) == (3, "#ff0000", False)
    for keys in [{"izo": 1}, {"png": "a.png"}]:
        with pytest.raises(isostream.Error):
            viewer.view = keys


def test_the_example_runs_in_jupyterlab_behind_a_prefix_and_shows_the_viewer(background, tmp_path):
    shutil.copy(EXAMPLE, "example.ipynb")
    port = free_port()
    front = f"http://127.0.0.1:{port}/user/ada"
    flags = [
        f"--port={port}",
        "--ip=127.0.0.1",
        "--no-browser",
        "--allow-root",
        "--ServerApp.base_url=/user/ada",
        "--IdentityProvider.token=secret",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    folders = {f"JUPYTER_{name}_DIR": str(tmp_path / "jupyter") for name in ("CONFIG", "DATA", "RUNTIME")}
    with open("jupyter.log", "w") as log:
        background([sys.executable, "-m", "jupyterlab", *flags], {**folders, "IPYTHONDIR": "ipython"}, stderr=log)

    def answers():
        try:
            return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{front}/api")
        except OSError:
            return None

    eventually("JupyterLab answers", answers)
    with Chromium(size=(1300, 2400)) as browser:
        browser.get(f"{front}/lab/tree/example.ipynb?token=secret")
        kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
        eventually("the kernel is ready", lambda: browser.execute_script(f"return {kernel}?.status") == "idle")
        browser.execute_async_script("jupyterapp.commands.execute('notebook:run-all-cells').finally(arguments[0])")

        def in_kernel(expression):
            ask = f"{kernel}.requestExecute({{code: '', user_expressions: {{it: arguments[0]}}}}).done"
            script = f"{ask}.then((reply) => arguments[1](reply.content.user_expressions.it))"
            reply = browser.execute_async_script(script, f"__import__('json').dumps({expression})")
            assert reply["status"] == "ok", reply
            return json.loads(reply["data"]["text/plain"][1:-1].replace("\\\\", "\\"))

        def complete_view(holds):
            view = in_kernel("viewer.view")
            return "eye" in view and holds(view) and in_kernel("viewer.standing") == "complete" and view

        # The notebook's last cell has set the colour.
        first = eventually("it is drawn", lambda: complete_view(lambda view: "surfaces" in view))
        assert first["surfaces"][0]["colour"] == "#ffa500"
        assert browser.execute_script("return document.querySelectorAll('[data-mime-type$=stderr]').length") == 0
        frames = "[...document.querySelectorAll('iframe[data-standing]')]"
        place = browser.execute_script(
            f"const it = {frames}.at(-1); it.scrollIntoView(); return it.getBoundingClientRect()"
        )
        x, y = int(place["x"] + 0.7 * place["width"]), int(place["y"] + place["height"] / 2)

        def orange_share():
            seen = browser.picture("jupyterlab")[y - 150 : y + 150, x - 150 : x + 150].astype(int)
            return (seen[..., 0] > seen[..., 2] + 60).mean()

        eventually("the surface shows", lambda: orange_share() > 0.1)
        browser.mouse("Pressed", x, y)
        browser.mouse("Moved", x + 80, y)
        browser.mouse("Released", x + 80, y)
        eventually("Python hears of the drag", lambda: complete_view(lambda view: view["eye"] != first["eye"]))
        in_kernel("viewer.update(colour='blue')")
        eventually("the surface turns blue", lambda: orange_share() == 0)
        sockets = [event["url"] for method, event in browser.network() if method == "Network.webSocketCreated"]
        assert [url for url in sockets if not url.startswith(front.replace("http", "ws"))] == []
