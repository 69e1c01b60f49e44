"""What each page says. These modules turn results into blocks, and know nothing of HTML or of files."""
