"""Reading text files, workbooks and R data files."""
