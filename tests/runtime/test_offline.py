"""No file opens a connection. Every address here is that of the test's own listener."""

import io
import json
import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress

import numpy as np
import pyogrio
import pytest
import rasterio
from support.map_files import zipped

from contourtools import DataError, Georeference, Grid, read, read_contours, write
from contourtools.runtime.offline import gdal_offline

CELLS = np.arange(12, dtype=np.float32).reshape(3, 4)


class Listener:
    """Counts connections to a port on loopback, and hangs up on each."""

    def __init__(self, server):
        self.url, self.calls = f"http://127.0.0.1:{server.getsockname()[1]}", 0
        self.thread = threading.Thread(target=self._serve, args=[server])
        self.thread.start()

    def _serve(self, server):
        with suppress(OSError):
            while True:
                with server.accept()[0]:
                    self.calls += 1


@pytest.fixture
def listener(monkeypatch):
    """Nothing may connect to it. No proxy stands in the way, and PROJ knows no other server."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        listener = Listener(server)
        for name, value in {"no_proxy": "*", "NO_PROXY": "*", "PROJ_NETWORK_ENDPOINT": listener.url}.items():
            monkeypatch.setenv(name, value)
        with warnings.catch_warnings(action="ignore"):
            yield listener
        server.shutdown(socket.SHUT_RDWR)
    listener.thread.join()
    assert listener.calls == 0


def heard(listener):
    """Whether there were calls, which are then forgotten: proof that a test's bait works on unguarded GDAL."""
    calls, listener.calls = listener.calls, 0
    return calls > 0


def test_vector_files_that_point_elsewhere(listener, tmp_path):
    url = listener.url
    virtual = '<OGRVRTDataSource><OGRVRTLayer name="a">'
    virtual += f"<SrcDataSource>{url}/a.json</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    schema = f"a {url}/?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a"
    gml = f'<wfs:FeatureCollection xmlns:gml="{url}/opengis.net/gml" xsi:schemaLocation="{schema}">'
    point = f'<gml:Point srsName="{url}/crs"><gml:pos>1 2</gml:pos></gml:Point>'
    texts = [
        virtual,
        f"<kml/>{virtual}",
        f"<kml><!-- {virtual} --></kml>",
        f"999\n{virtual}\n0\nSECTION\n",
        f"<OGRWFSDataSource><URL>{url}</URL></OGRWFSDataSource>",
        f'{{"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline ! read {url}/a.json"}}',
        json.dumps({"type": "FeatureCollection", "crs": {"type": "link", "properties": {"href": url}}, "features": []}),
        f"<kml><Document><NetworkLink><Link><href>{url}/a.kml</href></Link></NetworkLink></Document></kml>",
        f"<kml><Document><Placemark><styleUrl>{url}/a.kml#b</styleUrl></Placemark></Document></kml>",
        f'{gml}<gml:featureMember><a><b>{point}</b><c xlink:href="{url}/c#d"/></a></gml:featureMember>'
        "</wfs:FeatureCollection>",
        f'!table\n{" " * 20_000}\nOpen Table "/vsicurl/{url}/a.tab" Hide\nCreate View a As\n',
        f"{url}/a.json",
    ]
    for text in texts:
        (tmp_path / "c.shp").write_text(text)
        for file in (tmp_path / "c.shp", io.BytesIO(zipped({"c.vrt": text}))):
            with pytest.raises(DataError):
                read_contours(file)
    with suppress(pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        pyogrio.raw.read(virtual.encode())
    assert heard(listener)


def virtual_raster(source):
    band = f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    return f'<VRTDataset rasterXSize="4" rasterYSize="3">{flags}<VRTRasterBand>{band}</VRTRasterBand></VRTDataset>'


def test_grid_files_and_sidecars_that_point_elsewhere(listener, tmp_path):
    url, path = listener.url, tmp_path / "a.tif"
    service = f'<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{url}/?</ServerUrl></Service></GDAL_WMS>'
    overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">/vsicurl/{url}/o.tif</MDI></Metadata>'
    write(Grid(CELLS), path)
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset><SRS>{url}/crs</SRS></PAMDataset>")
    with suppress(DataError):
        read(path)
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{overview}</PAMDataset>")
    for text in (service, virtual_raster(f"{url}/b.tif"), virtual_raster(f"/vsicurl/{url}/b.tif")):
        with pytest.raises(DataError, match=r"not (read as )?a grid"):
            read(io.BytesIO(text.encode()))
        for sidecar in ("a.tif.msk", "a.tif.ovr", "a.aux"):
            (tmp_path / sidecar).write_text(text)
        assert np.array_equal(read(path).values, CELLS)
    assert not heard(listener)
    with suppress(rasterio.errors.RasterioError), rasterio.open(path) as dataset:
        dataset.read_masks(1)
    assert heard(listener)


def test_a_name_is_never_an_address(listener, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (f"{listener.url}/a.json", f"/vsicurl/{listener.url}/a.tif", f"WMS:{listener.url}"):
        for reader in (read, read_contours):
            with pytest.raises(FileNotFoundError):
                reader(name)
    (tmp_path / listener.url).mkdir(parents=True)
    write(Grid(CELLS), name := f"{listener.url}/a.tif")
    (tmp_path / f"{name}.aux.xml").write_text("<PAMDataset/>")  # so that GDAL reads it
    assert np.array_equal(read(name).values, CELLS)


def test_a_folder_is_opened_only_as_a_geodatabase(listener, tmp_path):
    (tmp_path / "a.gdb").mkdir()
    pyogrio.raw.write(tmp_path / "a.gdb/b.shp", np.array([None]), [], [], geometry_type="Point", crs="EPSG:4326")
    with pytest.raises(DataError, match="geodatabase is damaged"):
        read_contours(tmp_path / "a.gdb")


def test_a_crs_is_never_an_address(listener, shell):
    write(Grid(CELLS, Georeference(0, 3, 1, 1, crs=f"{listener.url}/crs")), shell.folder / "a.pgm")
    shell.environment |= {"no_proxy": "*"}
    assert "neither WKT" in shell.fails("contour a.pgm -o a.gpkg")


def test_proj_fetches_no_grid_even_if_its_network_is_on(listener, shell):
    projection = f"+proj=longlat +ellps=clrk66 +nadgrids={listener.url}/shifts.tif"
    wkt = 'GEOGCS["a",DATUM["b",SPHEROID["c",6378206.4,294.9787]],PRIMEM["d",0],UNIT["degree",0.0174532925199433],'
    wkt += f'EXTENSION["PROJ4","{projection}"]]'
    point = {"type": "Point", "coordinates": [-71, 42, 5], "crs": {"properties": {"name": wkt}}}
    (shell.folder / "a.json").write_text(json.dumps(point))
    shell.environment |= {"no_proxy": "*", "PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": listener.url}
    shell.environment |= {"PROJ_USER_WRITABLE_DIRECTORY": str(shell.folder)}
    assert "cannot reproject" in shell.fails("dlg2pgm a.json --crs EPSG:4326") and not heard(listener)
    unguarded = f"from rasterio.warp import transform; transform({wkt!r}, 'EPSG:4326', [-71], [42])"
    with subprocess.Popen([sys.executable, "-c", unguarded], env=shell.environment, cwd=shell.folder) as bait:
        while bait.poll() is None and not listener.calls:
            time.sleep(0.05)
        bait.kill()  # PROJ would go on trying for a minute
    assert heard(listener)


@pytest.mark.parametrize(
    "prefix", ["", "/vsicurl/", "/vsicurl_streaming/", "/vsizip//vsicurl/", "/vsicurl?proxy={}&url="]
)
def test_gdal_is_offline_even_with_every_driver(listener, prefix):
    with pytest.raises(pyogrio.errors.DataSourceError), gdal_offline("pyogrio"):
        pyogrio.list_layers(f"GeoJSON:{prefix.format(listener.url)}{listener.url}/a.json")


def test_gdal_settings_are_restored(listener):
    before = pyogrio.list_drivers()
    with gdal_offline("pyogrio", ["DXF"]):
        assert list(pyogrio.list_drivers()) == ["DXF"]
    assert pyogrio.list_drivers() == before and pyogrio.get_gdal_config_option("GDAL_HTTP_PROXY") is None
    assert os.environ["no_proxy"] == "*"
