"""Numbering the nodes by falling degree, in parts. Each part is a range of ids, or of their hashes.

A node's number is the count of nodes with more entries, and of those with as many and a lower id.
So it does not depend on where the parts are cut, and the client needs only each part's census.
"""
