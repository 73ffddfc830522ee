"""From image files to segmented nuclei."""
