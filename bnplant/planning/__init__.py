"""What changes to a layout are worth, and the search for the best ones."""
