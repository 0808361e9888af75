"""The places that a table's log names."""

import re

from firmcore_dist.errors import InputError
from firmcore_dist.readers.finding.files import InputFile
from firmcore_dist.readers.finding.pinning import Pin
from firmcore_dist.storage.location import Location
from firmcore_dist.storage.stamps import Stamp

# Hadoop writes `file:/tmp`, and has schemes of its own for S3.
_LOCAL = re.compile(r"^file:(//(localhost)?)?")
_S3 = re.compile(r"^s3[an]://")


def listed_location(uri: str) -> Location:
    return Location.parse(_S3.sub("s3://", _LOCAL.sub("", uri)))


def pinned(location: Location, table: Location) -> InputFile:
    """A Parquet file of the table. The log says what it is, so none of it is read."""
    try:
        stamp = Stamp.at(location)
    except FileNotFoundError:
        raise missing(location, table) from None
    return InputFile(location, stamp.size, stamp.version, Pin(location, stamp), "Parquet")


def missing(location: Location, table: Location) -> InputError:
    return InputError(
        f"{table} lists {location}, which is missing. Restore that file or, if it was cleaned up "
        "with an old version, read a later one."
    )
