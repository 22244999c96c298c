"""What each column of a table is for, judged by its contents as well as its header."""
