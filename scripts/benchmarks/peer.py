"""The peer: VTK's Flying Edges on all cores, and its renderer sending JPEG pictures as ParaView's server does."""

import os
import time
from pathlib import Path

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from . import product

vtk.vtkSMPTools.SetBackend("STDThread")
vtk.vtkSMPTools.Initialize(os.cpu_count())


def export(store: product.Store, step: int = 0) -> Path:
    """The step as bare samples, which is the quickest form for the peer to read."""
    path = store.path.with_suffix(f".{step}.raw")
    product.run("export", store.path, "-o", path, "--time", step)
    return path


def since(start: float) -> float:
    return (time.perf_counter() - start) * 1e3


class Peer:
    def __init__(self, store: product.Store, raw: Path) -> None:
        """Reads a volume."""
        start, name = time.perf_counter(), store.info["fields"][0]["dtype"]
        self.store, self.samples = store, np.fromfile(raw, f"<{name[0]}{int(name[1:]) // 8}")
        self.image = vtk.vtkImageData(dimensions=store.info["dims"])
        self.image.GetPointData().SetScalars(numpy_to_vtk(self.samples))
        self.surface = vtk.vtkPolyData()
        self.read_ms = since(start)

    def contour_ms(self, iso: float) -> float:
        """Extracts the whole surface with normals."""
        edges = vtk.vtkFlyingEdges3D(input_data=self.image, compute_scalars=False, compute_normals=True)
        edges.SetValue(0, iso)
        start = time.perf_counter()
        edges.Update()
        elapsed, self.surface = since(start), edges.GetOutput()
        return elapsed

    def stream(self, views: list[product.View]) -> list[tuple[float, int]]:
        """For each view of the last surface: the milliseconds to draw and compress it, and the JPEG's bytes."""
        placement = vtk.vtkMatrix4x4()
        placement.DeepCopy([value for row in self.store.info["world_from_index"] for value in row])
        renderer, window = vtk.vtkRenderer(), vtk.vtkRenderWindow(off_screen_rendering=True, multi_samples=0)
        renderer.AddActor(vtk.vtkActor(mapper=vtk.vtkPolyDataMapper(input_data=self.surface), user_matrix=placement))
        window.AddRenderer(renderer)

        def frame(view: product.View) -> tuple[float, int]:
            start = time.perf_counter()
            camera = vtk.vtkCamera(position=view["eye"], focal_point=view["target"], view_up=view["up"])
            camera.SetViewAngle(view["fov"])
            renderer.SetActiveCamera(camera)
            renderer.ResetCameraClippingRange()
            window.SetSize(view["size"])
            window.Render()
            pixels = vtk.vtkWindowToImageFilter(input=window, should_rerender=False, read_front_buffer=False)
            jpeg = vtk.vtkJPEGWriter(write_to_memory=True, quality=75, progressive=False)
            jpeg.SetInputConnection(pixels.GetOutputPort())
            jpeg.Write()
            return since(start), jpeg.GetResult().GetNumberOfValues()

        # The first frame also uploads the surface.
        return [frame(view) for view in [views[0], *views]][1:]
