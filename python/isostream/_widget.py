"""The viewer in a notebook. All its bytes go through the kernel's own connection, so it needs no port and no proxy."""

from __future__ import annotations

import json
import threading
import zlib
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from . import _native
from ._json import to_json


class Viewer(anywidget.AnyWidget):  # type: ignore[misc]
    """The live viewer, from `Dataset.viewer`.

    `view` holds its script keys. They follow the user's moves, and keys that are assigned to it change the picture.
    """

    _esm = Path(__file__).with_name("widget.js")

    view = traitlets.Dict().tag(sync=True)
    #: "connecting", "moving", "refining" or "complete", as last heard from the browser. It is empty before that.
    standing = traitlets.Unicode().tag(sync=True)
    height = traitlets.Int().tag(sync=True)
    #: Tells this build's browser code from others, so that a page loads it only once.
    _build = traitlets.Unicode().tag(sync=True)

    def __init__(self, owner: object, url: str, view: dict[str, Any], height: int) -> None:
        self._relays: dict[str, _native.Relay] = {}
        files = _native.web_viewer()
        if files is None:
            raise _native.Error(
                "this build has no browser viewer. Install a wheel, or run scripts/web and build again."
            )
        # The data set stays open for as long as its viewer is.
        self._owner = owner
        self._url = url
        super().__init__(view=view, height=height, _build=f"{zlib.crc32(b''.join(files)):08x}")
        self.on_msg(self._hear)

    def update(self, **keys: object) -> None:
        """Changes some keys of the view, as a line of a script does."""
        self.view = json.loads(_native.keys_over(to_json(keys), to_json(self.view)))

    @traitlets.validate("view")  # type: ignore[misc]
    def _check_view(self, proposal: dict[str, Any]) -> dict[str, Any]:
        checked: dict[str, Any] = json.loads(_native.keys_over(to_json(proposal["value"]), "{}"))
        return checked

    def _hear(self, _widget: object, message: dict[str, Any], buffers: list[memoryview]) -> None:
        """A message of widget.js. Each socket of the page has a relay here."""
        socket = str(message.get("socket"))
        kind = message.get("kind")
        if kind == "files":
            self.send({"kind": "files"}, _native.web_viewer())
        elif kind == "open" and socket not in self._relays:
            self._relays[socket] = _native.Relay(_native.in_session(self._url, message.get("session")))
            threading.Thread(target=self._pass_on, args=(socket, self._relays[socket]), daemon=True).start()
        elif kind == "data" and (relay := self._relays.get(socket)):
            for buffer in buffers:
                relay.send(bytes(buffer))
        elif kind == "close" and (relay := self._relays.get(socket)):
            relay.close()

    def _pass_on(self, socket: str, relay: _native.Relay) -> None:
        reason = ""
        try:
            while messages := relay.receive():
                self.send({"kind": "data", "socket": socket}, messages)
        except _native.Error as cause:
            reason = str(cause)
        self._relays.pop(socket, None)
        self.send({"kind": "close", "socket": socket, "reason": reason})

    def close(self) -> None:
        """Removes the viewer from the notebook."""
        for relay in list(self._relays.values()):
            relay.close()
        self._owner = None
        super().close()
