"""A small film of labels, and the many ways of saving it."""
import numpy as np
import pytest
from PIL import Image

from stonesoup_glmb_spawn import LabelImageReader

tifffile = pytest.importorskip("tifffile")

# Two boxes, one of which moves a pixel a frame.
FILM = np.zeros((6, 20, 30), np.uint16)
for _frame, _image in enumerate(FILM):
    _image[2:5, _frame:_frame + 5], _image[10:16, 20:22] = 200, 7
CENTRES = [[(frame + 2, 3), (20.5, 12.5)] for frame in range(6)]
VOLUMES = np.stack([0 * FILM, FILM, FILM, 0 * FILM, 0 * FILM], axis=1)
NOISE = np.random.default_rng(0).integers(0, 60000, FILM.shape, np.uint16)
CLASSES = (np.indices((2, 40, 40)) // 4 % 2)[1:].prod(0) * (1 + (np.arange(40) > 20))


def centres(source, **options):
    return [sorted(tuple(each.state_vector.flat) for each in found)
            for _, found in LabelImageReader(source, **options)]


def metadata(source, **options):
    return [{each.metadata["image_label"]: each.metadata for each in found}
            for _, found in LabelImageReader(source, **options)]


def tiff(data=FILM, **options):
    def save(folder):
        tifffile.imwrite(folder / "a.tif", data, **options)
        return folder / "a.tif"
    return save


def appended(frames=FILM, **options):
    def save(folder):
        for image in frames:
            tifffile.imwrite(folder / "a.tif", image, append=True, **options)
        return folder / "a.tif"
    return save


def files(*patterns, frames=FILM, numbers=range(6), mode=None):
    def save(folder):
        for pattern in patterns:
            for number, image in zip(numbers, frames):
                path = folder / pattern.format(number)
                if path.suffix == ".png":
                    picture = Image.fromarray(image.astype(np.uint8) if mode else image)
                    (picture.convert(mode) if mode else picture).save(path)
                elif path.suffix == ".npy":
                    np.save(path, {"masks": image} if "_seg" in path.name else image)
                else:
                    tifffile.imwrite(path, image)
        return folder
    return save


def npy(data=FILM):
    def save(folder):
        np.save(folder / "a.npy", data)
        return folder / "a.npy"
    return save


def zarr_array(data=FILM, **options):
    def save(folder):
        pytest.importorskip("zarr", "3").create_array(folder / "a.zarr", data=data, **options)
        return folder / "a.zarr"
    return save


def ome_zarr(data, axes, version="0.5", inside=("",), scale=None, units=(), shared=None):
    """Save two levels as the specification lays them out, and a photograph above any labels."""
    def add(group, pixels):
        for level in (0, 1):
            group.create_array(f"s{level}", data=pixels[..., ::level + 1, ::level + 1])
        kinds = {"t": "time", "c": "channel"}
        described = {"multiscales": [{
            "axes": list(axes) if version == "0.3" else [
                {"name": name, "type": kinds.get(name, "space"), "unit": dict(units).get(name)}
                for name in axes],
            "coordinateTransformations": shared and [{"type": "scale", "scale": shared}],
            "datasets": [{"path": f"s{level}", "coordinateTransformations": [{
                "type": "scale", "scale": [size * (level + 1) for size in scale or [1] * len(axes)]
            }]} for level in (0, 1)]}]}
        group.attrs.update({"ome": described} if version == "0.5" else described)

    def save(folder):
        root = pytest.importorskip("zarr", "3").open_group(
            folder / "a.zarr", mode="w", zarr_format=3 if version == "0.5" else 2)
        for name in inside:
            add(root.require_group(name) if name else root, data)
        if inside[0].startswith("labels"):
            add(root, NOISE)
        return folder / "a.zarr"
    return save


def linked_ome(data=VOLUMES[:, 1:2], name="a_t{}_z{}.ome.tif", **options):
    """Save an OME-TIFF with a file for each plane, each of which describes the whole."""
    def save(folder):
        planes = {name.format(*at): at for at in np.ndindex(data.shape[:2])}
        pixels = "".join(
            f'<TiffData FirstT="{t}" FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{file}">'
            f"urn:uuid:{file}</UUID></TiffData>" for file, (t, z) in planes.items())
        sizes = " ".join(f'Size{axis}="{size}"' for axis, size in zip("TZYX", data.shape))
        for file, at in planes.items():
            tifffile.imwrite(folder / file, data[at], metadata=None, **options, description=(
                '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06'
                f'" UUID="urn:uuid:{file}"><Image ID="Image:0"><Pixels ID="Pixels:0" SizeC="1" '
                f'DimensionOrder="XYZCT" Type="uint16" {sizes}>{pixels}</Pixels></Image></OME>'))
        return folder
    return save


def imagej(resolution, **metadata):
    return tiff(VOLUMES, imagej=True, resolution=resolution, metadata={"axes": "TZYX", **metadata})


def ome(**sizes):
    return tiff(VOLUMES, ome=True, metadata={
        "axes": "TZYX", **{f"PhysicalSize{name}": value for name, value in sizes.items()}})


STACKS = {
    "lzw": tiff(compression="lzw"), "zstd": tiff(compression="zstd"),
    "plain": tiff(), "compressed": tiff(compression="zlib"), "no metadata": tiff(metadata=None),
    "tiles": tiff(tile=(16, 16), bigtiff=True), "big-endian": tiff(byteorder=">"),
    "floats": tiff(FILM.astype(np.float32)), "64 bits": tiff(FILM.astype(np.uint64) * 2 ** 40),
    "imagej": tiff(imagej=True, metadata={"axes": "TYX"}),
    "imagej slices": tiff(imagej=True, metadata={"axes": "ZYX"}),
    "imagej by default": tiff(imagej=True), "one page listed": tiff(imagej=True, truncate=True),
    "ome": tiff(ome=True, metadata={"axes": "TYX"}, compression="zlib"),
    "axes of one": tiff(FILM[:, None, None], compression="zlib"),
    "appended": appended(), "binary": tiff(FILM > 0),
    "black on white": tiff(np.uint8(255) * (FILM == 0)),
    "classes from 1": tiff((FILM > 0).astype(np.uint8) + 1)}
SAME = STACKS | {
    "array": lambda _: FILM, "list": lambda _: list(FILM), "one slice": lambda _: FILM[:, None],
    "tiff files": files("well3_t{:03}.TIF"), "png files": files("{}.png", numbers=range(7, 13)),
    "palette": files("m{}.png", mode="P"), "stride": files("m{}.tif", numbers=range(0, 30, 5)),
    "cellpose": lambda folder: files("im{}_cp_masks.png")(
        files("im{}.tif", "._im{}.tif", "im{}_seg.npy", frames=FILM.transpose(0, 2, 1))(folder)),
    "npy": npy(), "npy by columns": npy(np.asfortranarray(FILM)), "npy files": files("t{}.npy"),
    "zarr": zarr_array(chunks=(4, 16, 16)), "zarr 2": zarr_array(zarr_format=2),
    "zarr shards": zarr_array(FILM.T, chunks=(10, 10, 1), shards=(30, 20, 3),
                              dimension_names=("x", "y", "time")),
    "ome-zarr 0.3": ome_zarr(FILM[:, None, None], "tczyx", "0.3"),
    "ome-zarr labels": ome_zarr(FILM, "tyx", "0.4", ["labels/cells"]),
    "ome-zarr series": ome_zarr(FILM, "tyx", inside=["0", "OME"]),
    "linked ome": linked_ome(), "linked and packed": linked_ome(compression="zlib"),
    "one of linked": lambda folder: linked_ome()(folder) / "a_t3_z0.ome.tif",
    "72 dpi": tiff(imagej=True, resolution=(72, 72), metadata={"axes": "TYX"})}
