"""Tables that a library reads: JSON, workbooks and Feather."""
