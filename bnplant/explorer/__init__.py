"""A page on this computer, where a click sets evidence and the engines answer."""
