"""A comparison as a web page and as spreadsheets."""
