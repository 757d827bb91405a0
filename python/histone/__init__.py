"""Reads regions and samples from Histone's genome archives, here or at a URL, without unpacking them.

    with histone.open("genomes.hst") as archive:
        gene = archive["isolate7"].fetch("chr1", 1000, 2000)

An unknown sample or record is a KeyError, a missing file a FileNotFoundError, a bad range a ValueError, and damage a
DamagedError. Calls release the GIL. An archive, a sample and a record work after a fork, and can be pickled.
"""

from ._archive import Archive, open
from ._command import compress
from ._native import VERSION as _VERSION
from ._native import DamagedError, Error
from ._sample import Record, Sample

__version__ = _VERSION
__all__ = ["Archive", "DamagedError", "Error", "Record", "Sample", "compress", "open"]
