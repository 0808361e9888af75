"""Reading Apache Iceberg tables. pyiceberg decodes the metadata; tasks read the files."""
