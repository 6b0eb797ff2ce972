"""Its presence puts this folder on the path, so that the tests of `peers` can import `systems`."""
