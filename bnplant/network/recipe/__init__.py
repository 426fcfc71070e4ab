"""A model as the calls that made it, so that it can be saved, or built again on another plant."""
