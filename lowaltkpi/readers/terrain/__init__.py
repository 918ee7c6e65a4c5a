"""Elevation models: SRTM .hgt and GeoTIFF, as a file, a zip or a folder of tiles."""
