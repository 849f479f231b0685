"""The names that __init__.py imports on first use, for editors and type checkers."""

from contourtools.compression.codec import compress as compress
from contourtools.compression.codec import decompress as decompress
from contourtools.core.contours import Contours as Contours
from contourtools.core.contours import Polylines as Polylines
from contourtools.core.contours import Water as Water
from contourtools.core.errors import ContourtoolsError as ContourtoolsError
from contourtools.core.errors import DataError as DataError
from contourtools.core.errors import DataWarning as DataWarning
from contourtools.core.errors import UsageError as UsageError
from contourtools.core.georeference import Georeference as Georeference
from contourtools.core.grid import Grid as Grid
from contourtools.core.grid import Role as Role
from contourtools.core.mesh import Mesh as Mesh
from contourtools.formats.meshes import write_mesh as write_mesh
from contourtools.formats.raster.grids import read as read
from contourtools.formats.raster.grids import write as write
from contourtools.hydrology.drainage import drainage as drainage
from contourtools.lines.rasterising import rasterise as rasterise
from contourtools.lines.tracing import trace_contours as trace_contours
from contourtools.lines.vectorising import contours_of as contours_of
from contourtools.maps.checks.checking import check_contours as check_contours
from contourtools.maps.checks.fault import Fault as Fault
from contourtools.maps.reading import read_contours as read_contours
from contourtools.maps.writing import write_contours as write_contours
from contourtools.mesh.raster import mesh_to_grid as mesh_to_grid
from contourtools.mesh.tin import tin as tin
from contourtools.pictures.rendering import render as render
from contourtools.quality.preservation import compare as compare
from contourtools.quality.report import metrics as metrics
from contourtools.surface.learned.method import dem as dem
from contourtools.surface.learned.method import dem_with_error as dem_with_error
from contourtools.surface.methods.elastic import elastic as elastic
from contourtools.surface.methods.fastspline import fastspline as fastspline
from contourtools.surface.methods.gradlines import gradlines as gradlines
from contourtools.surface.methods.intermediate import ic as ic
from contourtools.surface.methods.intermediate import mic as mic
from contourtools.surface.methods.odetlap import odetlap as odetlap
from contourtools.surface.methods.ridges import ridges as ridges
from contourtools.surface.methods.smooth import smooth as smooth
from contourtools.surface.methods.thinplate import thinplate as thinplate
from contourtools.visibility.index import vix as vix
from contourtools.visibility.siting import Siting as Siting
from contourtools.visibility.siting import site as site
from contourtools.visibility.viewsheds import viewshed as viewshed

__version__: str
