"""Files from pynrrd, nibabel, SimpleITK and mrcfile."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import mrcfile
import nibabel
import nrrd
import numpy as np
import SimpleITK

from .case import ALIGNED, ORIGIN, ROTATED, ROTATION, SHAPE, SPACING, TYPES, Array, Case, Names, affine, samples


def by_pynrrd(new: Names) -> Iterator[Case]:
    placed = {"space": "RAS", "space directions": ROTATED[:3, :3].T, "space origin": ORIGIN}
    options = [(dtype, "raw", "nrrd") for dtype in TYPES]
    options += product(["<i2", ">i2", ">f8"], ["raw", "gzip", "bzip2", "ascii"], ["nrrd", "nhdr"])
    for dtype, encoding, ending in options:
        path, values = new(f"{encoding}.{ending}"), samples(dtype)
        nrrd.write(str(path), values, {**placed, "encoding": encoding, "space units": ["mm"] * 3}, index_order="C")
        yield Case(path, values, ROTATED, unit="mm")
    path, values = new("vectors.nrrd"), samples("f4", (2, *SHAPE, 3))
    header = {"kinds": ["3-vector", "space", "space", "space", "time"], "spacings": [np.nan, *SPACING, 0.25]}
    nrrd.write(str(path), values, header, index_order="C")
    yield Case(path, values[..., 1], affine(np.diag(SPACING)), "y", times=[0, 0.25])
    yield Case(path, np.linalg.norm(values.astype(float), axis=-1), affine(np.diag(SPACING)), is_computed=True)


def by_nibabel(new: Names) -> Iterator[Case]:
    def case(image: nibabel.Nifti1Image, name: str, is_computed: bool = False) -> Case:
        path = new(name)
        image.to_filename(path)
        back = nibabel.load(path)
        return Case(path, np.asarray(back.dataobj).T, back.affine, is_computed=is_computed)

    for dtype in TYPES:
        yield case(nibabel.Nifti1Image(samples(dtype).T, ROTATED, dtype=dtype), f"{dtype}.nii")
    kinds = [(nibabel.Nifti1Image, "nii"), (nibabel.Nifti2Image, "nii"), (nibabel.Nifti1Pair, "hdr")]
    kinds += [(nibabel.Nifti2Pair, "img"), (nibabel.Spm2AnalyzeImage, "hdr")]
    for (kind, ending), order, packed in product(kinds, "<>", ["", ".gz"]):
        is_analyze = kind is nibabel.Spm2AnalyzeImage
        header = kind.header_class(endianness=order)
        image = kind(samples("f4", (3, *SHAPE)).T, None if is_analyze else ROTATED, header, dtype="i2")
        yield case(image, f"scaled.{ending}{packed}", is_computed=True)
    for mirror in (1, -1):
        image = nibabel.Nifti1Image(samples().T, None)
        image.set_qform(ROTATED @ np.diag([1, 1, mirror, 1]), 1)
        yield case(image, "qform.nii")
        image.set_sform(ALIGNED, 2)
        yield case(image, "both.nii")
    values = samples("f4", (3, 1, *SHAPE))
    image = nibabel.Nifti1Image(values.T, ROTATED)
    image.header.set_intent("vector")
    yield Case(case(image, "vector.nii.gz").path, values[2], ROTATED, "z")
    path, pairs = new("complex.nii"), samples("f4", (*SHAPE, 2))
    nibabel.Nifti1Image(pairs.view("c8")[..., 0].T, ROTATED).to_filename(path)
    yield Case(path, pairs[..., 1], ROTATED, "imaginary")
    path, colours = new("rgb.nii"), samples("u1", (*SHAPE, 3))
    nibabel.Nifti1Image(colours.view([(name, "u1") for name in "RGB"])[..., 0].T, ROTATED).to_filename(path)
    yield Case(path, colours[..., 1], ROTATED, "g")


def itk_image(values: Array, is_vector: bool = False) -> SimpleITK.Image:
    image = SimpleITK.GetImageFromArray(values, isVector=is_vector)
    image.SetSpacing(SPACING.tolist())
    image.SetOrigin(ORIGIN.tolist())
    image.SetDirection(ROTATION.ravel().tolist())
    return image


def by_simpleitk(new: Names) -> Iterator[Case]:
    options = [(dtype, "mha", False) for dtype in TYPES]
    options += product(["i2", "f4"], ["mha", "mhd", "nrrd", "nhdr", "nii.gz"], [False, True])
    for dtype, ending, is_packed in options:
        path, values = new(f"{dtype}.{ending}"), samples(dtype)
        SimpleITK.WriteImage(itk_image(values), str(path), is_packed)
        # ITK's world is LPS, and NIfTI's is RAS.
        yield Case(path, values, np.diag([-1, -1, 1, 1]) @ ROTATED if ending == "nii.gz" else ROTATED)
    for ending in ("mha", "nrrd"):
        path, values = new(f"vector.{ending}"), samples("f4", (*SHAPE, 3))
        SimpleITK.WriteImage(itk_image(values, is_vector=True), str(path), True)
        yield Case(path, values[..., 2], ROTATED, "z")
    path, values = new("steps.mha"), samples("i2", (3, *SHAPE))
    SimpleITK.WriteImage(SimpleITK.JoinSeries([itk_image(step) for step in values], 1.0, 0.5), str(path))
    yield Case(path, values, ROTATED, times=[1, 1.5, 2])
    for ending in ("vtk", "mrc"):
        path, image = new(f"aligned.{ending}"), itk_image(samples("f4"))
        image.SetDirection(np.eye(3).ravel().tolist())
        SimpleITK.WriteImage(image, str(path))
        yield Case(path, samples("f4"), ALIGNED)


def write_mrc(path: Path, values: Array, compression: str | None = None) -> None:
    with mrcfile.new(path, values, compression=compression) as file:
        file.voxel_size = tuple(SPACING)
        file.header.origin = tuple(ORIGIN)


def by_mrcfile(new: Names) -> Iterator[Case]:
    for dtype, compression in product(["i1", "i2", ">i2", "u2", "f2", "f4", ">f4"], [None, "gzip", "bzip2"]):
        path, values = new("a.map"), samples(dtype)
        write_mrc(path, values, compression)
        yield Case(path, values.astype("f4") if dtype == "f2" else values, ALIGNED, unit="Å")
    path, pairs = new("complex.mrc"), samples("f4", (*SHAPE, 2))
    write_mrc(path, pairs.view("c8")[..., 0])
    yield Case(path, pairs[..., 0], ALIGNED, "real")
    path, values = new("stack.mrc"), samples("f4", (2, *SHAPE))
    write_mrc(path, values)
    yield Case(path, values, ALIGNED)
