"""Where the server keeps tables, results and running jobs."""
