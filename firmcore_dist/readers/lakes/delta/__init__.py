"""Delta Lake. deltalake replays the log; tasks read the files and the deletion vectors."""
