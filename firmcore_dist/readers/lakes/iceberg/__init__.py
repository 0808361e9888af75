"""Apache Iceberg. pyiceberg plans the scan; tasks read the files and the deletes."""
