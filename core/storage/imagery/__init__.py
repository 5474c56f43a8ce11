"""Reading images: their grids, their nodata, and the driver that moves tiles."""
