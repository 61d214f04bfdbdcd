import gzip
import json
import os
import subprocess
import urllib.error
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
import pytest
import pyvista
from chromium import Chromium
from conftest import COMMAND, distances, eventually
from PIL import Image
from selenium.webdriver import Keys

import isostream

# The picture lies right of the controls, between the menu and the status line.
PICTURE = np.s_[34:605, 302:]
MIDDLE = (650, 320)
# The box "Follow the presenter", in a page that is high enough to show it.
FOLLOW = (26, 690)
RED = {"colour": "#ff0000"}


@pytest.fixture
def browser(request):
    with Chromium(has_webgpu=getattr(request, "param", "webgl") == "webgpu") as browser:
        yield browser


def red_share(picture):
    picture = picture[PICTURE].astype(int)
    return (picture[..., 0] > 2 * picture[..., 1] + 30).mean()


def downloaded(name):
    return eventually(f"{name} is downloaded", lambda: Path(name).exists() and Path(name).stat().st_size and name)


@pytest.mark.parametrize("browser", ["webgl", "webgpu"], indirect=True)
def test_it_draws_orbits_changes_the_isovalue_and_resumes_after_a_restart(browser, request, ball, serve):
    api = request.node.callspec.id
    server = serve(ball)
    browser.show(server.page, iso=15, **RED)
    first = browser.settle()
    has_webgl = browser.execute_script("return !!document.querySelector('canvas').getContext('webgl2')")
    assert has_webgl == (api == "webgl")
    small = eventually("the ball shows", lambda: red_share(browser.picture(f"{api}-first")))

    browser.mouse("Pressed", *MIDDLE)
    for step in range(1, 5):
        browser.mouse("Moved", MIDDLE[0] + 30 * step, MIDDLE[1] + 10 * step)
    assert red_share(browser.picture(f"{api}-in-a-drag")) == pytest.approx(small, rel=0.15)
    browser.mouse("Released", MIDDLE[0] + 120, MIDDLE[1] + 40)
    turned = browser.settle(lambda view: view["eye"] != first["eye"])
    assert np.linalg.norm(np.subtract(turned["eye"], first["eye"])) > 20

    # A click on the histogram sets the isovalue.
    browser.click(150, 125)
    iso = browser.settle(lambda view: view["surfaces"][0]["iso"] != 15)["surfaces"][0]["iso"]
    assert 0 < iso < 12
    eventually("the ball grows", lambda: red_share(browser.picture(f"{api}-isovalue")) > 1.3 * small)
    assert browser.complaints() == []

    server.kill()
    eventually("it notices", lambda: browser.standing() == "connecting")
    browser.execute_script("location.hash = new URLSearchParams({view: JSON.stringify({iso: 22})})")
    assert red_share(browser.picture(f"{api}-server-down")) > small
    server.start()
    assert browser.settle(lambda view: view["surfaces"][0]["iso"] == 22)["eye"] == turned["eye"]
    eventually("the ball shrinks", lambda: 0 < red_share(browser.picture(f"{api}-resumed")) < 0.4 * small)


@pytest.mark.parametrize("browser", ["webgl", "webgpu"], indirect=True)
def test_saved_pictures_are_those_of_the_native_renderer(browser, serve):
    z, y, x = np.indices((40, 50, 60))
    isostream.ingest({"ball": 30 - distances(), "x": x.astype("f4")}, "grid.isostore")
    isostream.ingest(np.where(distances() < 17, 1 + (x > 30), 0).astype("u1"), "labels.isostore", materials=True)
    isostream.ingest(np.sin(np.indices((200,) * 3, dtype="f4") / 3).sum(axis=0), "fine.isostore")
    mesh = pyvista.ImageData(dimensions=(12, 10, 9)).triangulate()
    mesh["radius"] = -np.linalg.norm(mesh.points - 4, axis=1)
    mesh.save("mesh.vtu")
    isostream.ingest("mesh.vtu", "mesh.isostore")
    server = serve(".")
    layers = [{"iso": 12, "opacity": 0.4}, {"iso": 20, "colour_by": "x"}]
    views = [
        {"dataset": "grid", "surfaces": layers, "slice": {"normal": [0, 0, 1]}, "silhouettes": True},
        {"dataset": "labels", "clip": {"normal": [0, 1, 0.3]}, "caps": True},
        {"dataset": "fine", "iso": 1.5, "budget": 200_000},
        {"dataset": "mesh", "iso": -3.5, "slice": {"normal": [1, 0, 0]}},
    ]
    for keys in views:
        browser.show(server.page, **keys)
        view = browser.settle()
        browser.type("s", Keys.CONTROL)
        browser.type(Keys.ENTER)
        saved = np.asarray(Image.open(downloaded(f"{keys['dataset']}.png")), dtype=int)
        native = isostream.open(".").snapshot(**{**view, "budget": keys.get("budget")})
        assert native.std() > 10
        assert (np.abs(saved - native).max(axis=2) > 24).mean() < 0.01, keys
        assert browser.complaints() == []


def test_surfaces_and_series_are_downloaded(browser, serve):
    isostream.ingest(np.stack([radius - distances() for radius in (10, 14)]), "run.isostore")
    browser.show(serve("run.isostore").page, iso=0)
    browser.settle()
    browser.type("e", Keys.CONTROL)
    browser.type(Keys.ENTER)
    assert pyvista.read(downloaded("run.ply")).area == pytest.approx(4 * np.pi * 100, rel=0.01)
    # File, and then "Save a picture of each step".
    browser.click(28, 16)
    browser.click(80, 112)
    browser.picture("dialog")
    browser.type(Keys.ENTER)
    with zipfile.ZipFile(downloaded("run.zip")) as archive:
        assert archive.namelist() == ["run_0000.png", "run_0001.png"]
        assert archive.read("run_0000.png") != archive.read("run_0001.png")


def test_it_follows_a_native_presenter(browser, ball, serve, background):
    server = serve(ball)
    screen = background(["Xvfb", "-displayfd", "1", "-screen", "0", "1000x640x24", "-nolisten", "tcp"], stdout=-1)
    env = {"DISPLAY": f":{screen.stdout.readline().decode().strip()}"}
    keys = json.dumps({"iso": 18, **RED})
    words = [*COMMAND, "--log", "debug", "view", f"{server.url}&session=lab", "--name", "Ada", "--size", "1000,640"]
    with open("native.log", "w") as log:
        background([*words, "--keys", keys], env, stderr=log)
    eventually("the presenter draws", lambda: "drew a frame" in Path("native.log").read_text())

    # One who joins starts from the presenter's view, and a tick makes them follow it.
    browser.resize(1000, 900)
    browser.show(f"{server.page}&session=lab")
    first = browser.settle(lambda view: view["surfaces"][0].get("iso") == 18)
    assert "session=lab" in browser.current_url
    browser.picture("joined")
    browser.click(*FOLLOW)
    drag = "mousemove 650 320 mousedown 1 mousemove 700 330 mousemove 780 350 mouseup 1"
    subprocess.run(["xdotool", *drag.split()], env={**os.environ, **env}, check=True)
    browser.settle(lambda view: view["eye"] != first["eye"])
    assert red_share(browser.picture("following")) > 0.01


def test_fingers_orbit_pan_and_zoom_on_a_phone(browser, ball, serve):
    browser.resize(390, 700)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True, "maxTouchPoints": 5})
    browser.show(serve(ball).page, iso=15)
    first = browser.settle()

    def distance(view):
        return np.linalg.norm(np.subtract(view["eye"], view["target"]))

    browser.touch(*[[(150 + 30 * step, 350)] for step in range(4)])
    turned = browser.settle(lambda view: view["eye"] != first["eye"])
    assert (distance(turned), turned["target"]) == (pytest.approx(distance(first)), pytest.approx(first["target"]))
    browser.touch(*[[(160 - 12 * step, 350 + 20 * step), (230 + 12 * step, 350 + 20 * step)] for step in range(4)])
    pinched = browser.settle(lambda view: view["eye"] != turned["eye"])
    assert distance(pinched) == pytest.approx(distance(first) * 70 / 142, rel=0.3)
    assert np.linalg.norm(np.subtract(pinched["target"], first["target"])) > 1
    browser.picture("phone")


def test_the_token_leaves_the_address_and_without_one_no_data_comes(browser, serve):
    name = "<img src=x onerror=alert(1)>"
    isostream.ingest(30 - distances(), f"{name}.isostore")
    server = serve(f"{name}.isostore")
    front = f"http://127.0.0.1:{server.port}"
    for query in ["", "?token=wrong"]:
        browser.show(f"{front}/{query}")
        eventually("it asks for a token", lambda: browser.standing() == "asking")
        assert not [method for method, _ in browser.network() if method == "Network.webSocketFrameReceived"]
        assert (browser.view(), browser.title) == ({}, "Isostream")
    browser.picture("wrong-token")
    browser.type(server.token + Keys.ENTER)
    browser.settle()
    browser.network()

    # Behind a proxy's prefix, whose last slash the user has left out.
    browser.show(f"{front}/node/a/7878?token={server.token}", iso=12)
    browser.settle()
    assert browser.title == f"{name} - Isostream"
    assert browser.execute_script("return document.querySelectorAll('img').length") == 0
    history = browser.execute_cdp_cmd("Page.getNavigationHistory", {})["entries"]
    assert not [entry for entry in history if server.token in entry["url"]]
    assert server.token not in browser.execute_script("return JSON.stringify(localStorage) + document.cookie")
    urls = [event["request"]["url"] for method, event in browser.network() if method == "Network.requestWillBeSent"]
    assert [url for url in urls if not url.startswith((f"{front}/node/a/7878", "data:"))] == []
    browser.refresh()
    assert browser.settle()["surfaces"][0]["iso"] == 12


def test_the_page_is_small_strict_and_kept_by_the_browser(ball, serve):
    server = serve(ball)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        try:
            return opener.open(urllib.request.Request(f"http://127.0.0.1:{server.port}/{path}", headers=named))
        except urllib.error.HTTPError as refusal:
            return refusal

    page = get(f"?token={server.token}")
    policy = page.headers["Content-Security-Policy"]
    assert ("default-src 'none'" in policy, "'unsafe-" in policy, "*" in policy) == (True, False, False)
    files = [get(f"isostream-viewer.{ending}", Accept_Encoding="gzip") for ending in ("js", "wasm")]
    bodies = [file.read() for file in files]
    assert len(page.read()) + sum(map(len, bodies)) <= 4_000_000
    assert get("isostream-viewer.wasm").read() == gzip.decompress(bodies[1])
    assert get("isostream-viewer.wasm", If_None_Match=files[1].headers["ETag"]).status == 304
    assert [get(path).status for path in ("", "datasets")] == [401, 401]
    assert get("datasets", Accept="text/html").status == 401
    portal = {"Origin": "https://portal.example.org", "Authorization": f"Bearer {server.token}"}
    hosts = ["portal.example.org", "other.example.org"]
    assert [get("datasets", **portal, X_Forwarded_Host=host).status for host in hosts] == [200, 403]
