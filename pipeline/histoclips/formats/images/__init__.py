"""One reader per family of image files. Each gives stored values, and says how they are coded."""
