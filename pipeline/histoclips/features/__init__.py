"""From segmented nuclei, or from tables, to one vector per nucleus."""
