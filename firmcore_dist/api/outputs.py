"""Output files for the command line, with storage's errors explained. This is not public."""

from firmcore_dist.api.failures import explained
from firmcore_dist.exports import files

SUBGRAPH_FILES = files.SUBGRAPH_FILES

output_file = explained()(files.output_file)
write_rows = explained()(files.write_rows)
