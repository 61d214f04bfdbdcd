// The page's half of `_widget.py`. The viewer runs in a frame, which keeps its keys apart from the notebook's shortcuts.
// That frame's WebSocket is a stand-in, which goes through the widget's connection to the kernel.

// This name is reserved, so nothing answers to it. The kernel has the real address and the token.
const LINK = "ws://notebook.invalid/?token=kernel";

// The viewer's script as a URL, and its module's bytes. All widgets of one build on a page share them.
function viewerFiles(model) {
    const loaded = (globalThis.isostreamViewers ??= new Map());
    const build = model.get("_build");
    if (loaded.has(build)) {
        return loaded.get(build);
    }
    return new Promise((resolve, reject) => {
        const unpack = (bytes) => new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
        const prepare = async ([script, module]) => ({
            script: URL.createObjectURL(new Blob([await unpack(script).text()], { type: "text/javascript" })),
            module: await unpack(module).arrayBuffer(),
        });
        model.on("msg:custom", function hear(message, buffers) {
            if (message.kind === "files") {
                model.off("msg:custom", hear);
                loaded.set(build, prepare(buffers));
                loaded.get(build).then(resolve, reject);
            }
        });
        model.send({ kind: "files" });
    });
}

// As much of WebSocket as the viewer uses. `sockets` gets each open one, by its id.
function socketClass(model, sockets) {
    return class {
        constructor(url) {
            this.id = Math.random().toString(36).slice(2);
            sockets.set(this.id, this);
            model.send({ kind: "open", socket: this.id, session: new URL(url).searchParams.get("session") });
            setTimeout(() => this.onopen?.({}));
        }

        send(bytes) {
            // The bytes are a view of the viewer's memory.
            model.send({ kind: "data", socket: this.id }, undefined, [bytes.slice().buffer]);
        }

        close() {
            if (sockets.delete(this.id)) {
                model.send({ kind: "close", socket: this.id });
            }
        }
    };
}

// Loads the viewer inside `frame`, so that it sees the frame's document and the frame's WebSocket.
function loadInto(frame, files) {
    return new Promise((resolve, reject) => {
        frame.contentWindow.loading = { module: files.module, resolve, reject };
        const script = frame.contentDocument.createElement("script");
        script.type = "module";
        script.textContent = `import * as viewer from ${JSON.stringify(files.script)};
            viewer.default({ module_or_path: loading.module }).then(() => loading.resolve(viewer), loading.reject);`;
        script.onerror = () => reject(new Error("the notebook's page does not allow its script"));
        frame.contentDocument.head.append(script);
    });
}

function render({ model, el }) {
    const sockets = new Map();
    const closeSockets = () => [...sockets.values()].forEach((socket) => socket.close());
    let handle;
    // The view that the viewer was last known to have, which need not be given to it again.
    let reported;

    function hear(message, buffers) {
        const socket = sockets.get(message.socket);
        if (message.kind === "data") {
            buffers.forEach((view) => {
                socket?.onmessage?.({ data: new Uint8Array(view.buffer, view.byteOffset, view.byteLength) });
            });
        } else if (message.kind === "close" && sockets.delete(message.socket)) {
            socket.onclose?.({ reason: message.reason });
        }
    }

    function report(standing, _url, keys) {
        frame.dataset.standing = standing;
        model.set("standing", standing);
        if (keys && standing === "complete") {
            reported = JSON.parse(keys);
            model.set("view", reported);
        }
        model.save_changes();
    }

    // Key order and the spelling of numbers change on the way through Python.
    const sorted = (value) =>
        value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
    const spelt = (view) => JSON.stringify(view, (_key, value) => sorted(value));
    function follow() {
        if (handle && spelt(model.get("view")) !== spelt(reported)) {
            reported = model.get("view");
            handle.show_keys(JSON.stringify(reported));
        }
    }

    // A notebook that moves a cell loads its frame again.
    async function start() {
        closeSockets();
        handle = undefined;
        const page = frame.contentDocument;
        page.body.style.cssText = "margin: 0; height: 100vh; overflow: hidden; background: #161a22; color: #dde; font: 16px sans-serif";
        page.body.textContent = "Waiting for the kernel…";
        try {
            const files = await viewerFiles(model);
            frame.contentWindow.WebSocket = socketClass(model, sockets);
            const viewer = await loadInto(frame, files);
            const canvas = page.createElement("canvas");
            canvas.style.cssText = "display: block; width: 100%; height: 100%; touch-action: none";
            page.body.replaceChildren(canvas);
            reported = model.get("view");
            const link = `${LINK}#${new URLSearchParams({ view: JSON.stringify(reported) })}`;
            handle = await viewer.start(canvas, link, true, report);
            follow();
        } catch (cause) {
            page.body.textContent = `The viewer could not start: ${cause}. It needs WebAssembly, and WebGPU or WebGL 2.`;
        }
    }

    const frame = document.createElement("iframe");
    const resize = () => (frame.style.cssText = `width: 100%; height: ${model.get("height")}px; border: 0`);
    frame.title = "Isostream's viewer";
    frame.srcdoc = "<!DOCTYPE html><body>";
    frame.addEventListener("load", start);
    resize();
    model.on("msg:custom", hear);
    model.on("change:view", follow);
    model.on("change:height", resize);
    addEventListener("pagehide", closeSockets);
    el.append(frame);
    return () => {
        removeEventListener("pagehide", closeSockets);
        closeSockets();
    };
}

export default { render };
