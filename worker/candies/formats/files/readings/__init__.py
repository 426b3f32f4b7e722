"""Files that have a row for each reading, as samples."""
