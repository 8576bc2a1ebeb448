"""The vocabulary, colours and kinds of chart that everything shares."""
