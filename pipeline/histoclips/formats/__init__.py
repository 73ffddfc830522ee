"""Other tools' files, in and out: images, masks, regions, tables and GeoJSON."""
