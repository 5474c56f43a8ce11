"""Change between two dates: in their images, and in their maps."""
