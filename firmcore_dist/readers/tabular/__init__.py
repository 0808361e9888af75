"""From the columns of any table, in text or not, to edges."""
