from tests.support.operations import impatient, storage
from tests.support.s3 import bucket, s3_server
from tests.support.stores import clean

__all__ = ["bucket", "clean", "impatient", "s3_server", "storage"]
