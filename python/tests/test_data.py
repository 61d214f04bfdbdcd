import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import pyvista
from conftest import command, distances, eventually
from PIL import Image

import isostream


def test_a_surface_is_the_commands_and_converts_to_pyvista(ball):
    with isostream.open(ball) as data:
        surface = data.surface(iso=15)
        measured = data.measure(iso=15)
    assert (surface.points.dtype, surface.triangles.shape[1]) == (np.float64, 3)
    assert np.allclose(np.linalg.norm(surface.points - [30, 25, 20], axis=1), 15, atol=0.02)
    assert np.allclose(surface.normals, (surface.points - [30, 25, 20]) / 15, atol=0.05)
    mesh = surface.to_pyvista()
    assert (mesh.n_open_edges, mesh.n_cells) == (0, len(surface.triangles))
    assert mesh.area == pytest.approx(4 * np.pi * 15**2, rel=0.005)
    assert measured.volume == pytest.approx(mesh.volume, rel=0.005)
    assert measured.area == json.loads(command("measure", ball, "--iso", 15, "--json").stdout)["area"]
    assert np.allclose(measured.bounds, [[15, 10, 5], [45, 40, 35]], atol=0.01)
    command("extract", ball, "--iso", 15, "-o", "ball.ply")
    assert np.allclose(pyvista.read("ball.ply").points, surface.points)


def test_a_cut_surface_can_be_capped_and_an_empty_one_says_why(ball):
    data = isostream.open(ball)
    assert data.surface(iso=7).to_pyvista().n_open_edges > 0
    assert data.surface(iso=7, cap=True).to_pyvista().n_open_edges == 0
    with pytest.warns(UserWarning, match="No surface"):
        assert data.surface(iso=99).to_pyvista().n_cells == 0


def test_slices_along_the_axes_are_the_arrays_own_and_others_are_interpolated():
    array = np.random.default_rng(0).random((35, 40, 70))
    z, y, x = np.indices(array.shape)
    isostream.ingest({"noise": array, "ramp": x + 2.0 * y + 3 * z}, "a.isostore", spacing=(1, 2, 0.1), origin=(5, 0, 0))
    data = isostream.open("a.isostore")
    assert np.array_equal(data.slice(), array[17])
    assert np.array_equal(data.slice("y", (0, 66, 0)), array[:, 33])
    assert np.array_equal(data.slice("x", (74, 0, 0)), array[:, :, 69])
    slanted = data.slice((1, 1, 30), field="ramp", size=(50, 60))
    inside = np.isfinite(slanted.values)
    assert (slanted.shape, slanted.is_exact, 0.3 < inside.mean() < 1) == ((60, 50), True, True)
    assert np.allclose(slanted.values[inside], ((slanted.points - [5, 0, 0]) @ [1, 1, 30])[inside])


def test_a_mesh_file_gives_surfaces_and_slices():
    mesh = pyvista.ImageData(dimensions=(12, 10, 9)).triangulate()
    mesh["ramp"] = mesh.points @ [1, 2, 3]
    mesh.save("mesh.vtu")
    with isostream.open("mesh.vtu") as data:
        assert data.shape is None
        assert np.allclose(data.surface(iso=20.5).points @ [1, 2, 3], 20.5)
        found = data.slice((0.1, 0.2, 1), size=(64, 48))
    inside = np.isfinite(found.values)
    depth = np.minimum(found.points, [11, 9, 8] - found.points).min(axis=2)
    assert (found.is_exact, inside[depth > 0.01].all(), inside[depth < -0.01].any()) == (False, True, False)
    assert np.allclose(found.values[inside], (found.points @ [1, 2, 3])[inside], atol=0.06)


@pytest.mark.parametrize("scheme", ["ws", "http"])
def test_a_server_gives_what_its_store_gives(ball, serve, scheme):
    local = isostream.open(ball)
    with isostream.open(serve(ball).url.replace("ws", scheme, 1)) as data:
        assert (data.name, data.shape, data.fields) == ("ball", local.shape, local.fields)
        assert data.surface(iso=15).to_pyvista().area == pytest.approx(local.measure(iso=15).area, rel=0.005)
        for iso in (15, 15, 20):
            assert data.measure(iso=iso).volume == pytest.approx(local.measure(iso=iso).volume, rel=0.02)
        assert np.allclose(data.slice("y"), local.slice("y"), atol=0.05)
        assert np.array_equal(data.snapshot(iso=15, size=(64, 48)), local.snapshot(iso=15, size=(64, 48)))
        with pytest.raises(isostream.Error, match="local data"):
            data.surface(iso=15, cap=True)


def test_a_picture_is_the_commands_and_no_key_carries_over(ball):
    data = isostream.open(ball)
    assert data.snapshot(iso=10, colour="red", size=np.array([32, 20]), transparent=True).shape == (20, 32, 4)
    picture = data.snapshot(iso=np.float32(15), size=(320, 200))
    command("snapshot", ball, "--iso", 15, "--size", "320,200", "-o", "ball.png")
    assert np.array_equal(picture, Image.open("ball.png"))
    linked = isostream.open(f"{ball}#view={json.dumps({'iso': 15})}")
    assert np.array_equal(linked.snapshot(size=(320, 200)), picture)


def test_only_pictures_need_a_graphics_device(ball):
    script = f"""
import isostream
data = isostream.open({str(ball)!r})
print(len(data.surface(iso=15).points) > 0, data.slice().shape, data.measure(iso=15).is_exact)
data.snapshot()
"""
    without_device = {**os.environ, "WGPU_BACKEND": "metal"}
    run = subprocess.run([sys.executable, "-c", script], env=without_device, capture_output=True, text=True)
    assert run.stdout == "True (50, 60) True\n"
    assert "isostream.Error: no graphics device" in run.stderr


def test_a_folder_has_its_data_sets_by_name(ball):
    isostream.ingest(distances((5, 6, 7)), "small.isostore")
    assert isostream.open(".").datasets == ["ball", "small"]
    assert isostream.open(".", "small").shape == (5, 6, 7)
    with pytest.raises(isostream.Error, match="There are 'ball', 'small'"):
        isostream.open(".", "large")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda data: data.surface(), "give an isovalue"),
        (lambda data: data.surface(iso=float("nan")), "finite"),
        (lambda data: data.surface(iso=1, field="b"), '"b"'),
        (lambda data: data.surface(iso=1, time=1), "no step 1"),
        (lambda data: data.measure(material="bone"), "material"),
        (lambda data: data.slice("w"), "normal"),
        (lambda data: data.slice(size=(1 << 20, 2)), "8192"),
        (lambda data: data.snapshot(izo=1), "izo"),
        (lambda data: data.close() or data.surface(iso=1), "closed"),
        (lambda data: isostream.open("missing.isostore"), "missing.isostore"),
    ],
)
def test_errors_are_exceptions_that_name_the_cause(ball, call, cause):
    with pytest.raises(isostream.Error, match=cause):
        call(isostream.open(ball))


def test_a_long_call_lets_other_threads_run_reports_progress_and_stops_on_ctrl_c(serve):
    shares = []
    isostream.ingest(distances((300, 200, 200)), "a.isostore", progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1 > shares[len(shares) // 2] > 0

    # A server that is stopped never answers, so only Ctrl+C ends the call. It comes from a thread that needs the GIL.
    server = serve("a.isostore")
    waiting = threading.Event()
    data = isostream.open(server.url, progress=lambda share: waiting.set())
    server.process.send_signal(signal.SIGSTOP)
    waiting.clear()
    # A shell's background job starts with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=lambda: waiting.wait() and os.kill(os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        data.surface(iso=50)
    server.process.send_signal(signal.SIGCONT)
    assert len(data.surface(iso=50).points) > 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_is_told_that_it_cannot_work(ball):
    child = os.fork()
    if child == 0:
        try:
            isostream.open(ball)
        except isostream.Error as cause:
            os._exit(0 if "spawn" in str(cause) else 1)
        os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def test_the_command_has_its_exit_codes_and_ends_cleanly_on_ctrl_c(ball, serve):
    assert command("--version").stdout == f"isostream {isostream.__version__}\n"
    assert [command(*words).returncode for words in (["info", "missing"], ["info", "--nonsense"])] == [1, 2]
    server = serve(ball)
    server.process.send_signal(signal.SIGINT)
    eventually("it ends", lambda: server.process.poll() is not None)
    assert server.process.returncode == 0
    imports = "import sys, isostream.__main__; print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", imports], capture_output=True, text=True).stdout == "False\n"
