"""The first step in reading a table: from the bytes of any format to sheets of text cells."""
