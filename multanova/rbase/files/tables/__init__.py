"""Text files and workbooks: bytes to text, text to rows of cells, rows to a table, cells to columns."""
