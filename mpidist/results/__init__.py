"""What a run leaves behind: the result, its files, the summary and the report."""
