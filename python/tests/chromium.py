"""Headless Chromium, which draws in software and reaches nothing but loopback."""

import io
import json
import os
import shutil
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
from conftest import eventually
from PIL import Image
from selenium import webdriver
from selenium.webdriver import ActionChains

FLAGS = [
    "--headless=new",
    "--no-sandbox",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]
WEBGPU_FLAGS = [
    "--enable-unsafe-webgpu",
    "--enable-features=Vulkan",
    "--use-vulkan=swiftshader",
    "--use-webgpu-adapter=swiftshader",
]


class Chromium(webdriver.Chrome):
    """Without `has_webgpu` it has only WebGL 2. It downloads into the current folder."""

    def __init__(self, has_webgpu=False, size=(1000, 640)):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in FLAGS + (WEBGPU_FLAGS if has_webgpu else []):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        super().__init__(options, webdriver.ChromeService(shutil.which("chromedriver")))
        self.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": os.getcwd()})
        self.resize(*size)

    def __exit__(self, failure, *details):
        if failure:
            print(*self.complaints(), sep="\n")
            self.picture("failure")
        return super().__exit__(failure, *details)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def show(self, page, **keys):
        self.get("about:blank")
        self.get(page + (f"#{urlencode({'view': json.dumps(keys)})}" if keys else ""))

    def standing(self):
        return self.execute_script("return document.querySelector('canvas')?.dataset.standing")

    def view(self):
        """The keys in the address bar."""
        return json.loads(parse_qs(urlsplit(self.current_url).fragment).get("view", ["{}"])[0])

    def settle(self, holds=lambda view: True):
        """Waits until a view for which `holds` is true is complete, and returns its keys."""

        def settled():
            view = self.view()
            return "eye" in view and "size" in view and holds(view) and self.standing() == "complete" and view

        return eventually("the view is complete", settled)

    def picture(self, name=None):
        """The page's pixels. With a name they are also kept in the folder that ISOSTREAM_SCREENSHOTS names."""
        image = Image.open(io.BytesIO(self.get_screenshot_as_png())).convert("RGB")
        if name and (folder := os.environ.get("ISOSTREAM_SCREENSHOTS")):
            image.save(Path(folder) / f"{name}.png")
        return np.asarray(image)

    def mouse(self, kind, x, y):
        button = {"button": "left", "buttons": int(kind != "Released"), "clickCount": 1}
        self.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": f"mouse{kind}", "x": x, "y": y, **button})
        self.frames()

    def click(self, x, y):
        self.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": x, "y": y})
        self.frames()
        self.mouse("Pressed", x, y)
        self.mouse("Released", x, y)

    def touch(self, *path):
        """Each element of `path` has the places of all fingers."""
        for number, places in enumerate([*path, []]):
            kind = "touchStart" if number == 0 else "touchMove" if places else "touchEnd"
            points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
            self.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            self.frames()

    def type(self, text, modifier=None):
        chain = ActionChains(self)
        (chain.key_down(modifier).send_keys(text).key_up(modifier) if modifier else chain.send_keys(text)).perform()
        self.frames()

    def frames(self):
        """Waits until the page has drawn twice more."""
        self.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def network(self):
        """The events of the network since the last call, each as its name and its parameters."""
        events = [json.loads(entry["message"])["message"] for entry in self.get_log("performance")]
        return [(event["method"], event["params"]) for event in events if event["method"].startswith("Network.")]

    def complaints(self):
        """What the page's console has had since the last call, but for the lack of WebGPU."""
        return [
            entry["message"] for entry in self.get_log("browser") if "No available adapters" not in entry["message"]
        ]
