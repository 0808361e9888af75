from tests.support.s3 import bucket, s3_server
from tests.support.stores import clean

__all__ = ["bucket", "clean", "s3_server"]
