from syndroscan.lib.inputs.tables.geography import read_polygons as read_polygons
