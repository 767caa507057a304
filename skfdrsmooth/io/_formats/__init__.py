"""One module for each format. The first in `FORMATS` that claims a file reads it."""

from skfdrsmooth.io._formats.bed import BedReading
from skfdrsmooth.io._formats.cifti import CiftiReading
from skfdrsmooth.io._formats.matrix import MatrixReading
from skfdrsmooth.io._formats.subject_table import SubjectTableReading
from skfdrsmooth.io._formats.surface import SurfaceReading
from skfdrsmooth.io._formats.table import TableReading
from skfdrsmooth.io._formats.volume import VolumeReading
from skfdrsmooth.io._reading import Reading

FORMATS: list[type[Reading]] = [
    CiftiReading,
    SurfaceReading,
    VolumeReading,
    SubjectTableReading,
    BedReading,
    TableReading,
    MatrixReading,
]
