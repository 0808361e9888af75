"""Continuing an ingest that was interrupted.

The client notes the results of tasks in a journal. A rerun goes through the same code, takes each
result that the journal has, and runs only the other tasks. It first checks every file that it will
rely on, and starts over if one is missing or damaged. So nothing has to be synced to a disk.
"""
